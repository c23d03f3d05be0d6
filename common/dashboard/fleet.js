import { get, repeat, watch } from './api.js';
import { badge, button, conditionOf, counted, element, eventsOf, heardText, refill, tags } from './dom.js';
import { FleetMaps } from './fleet_maps.js';
import { placeText } from './geodesy.js';
import { surroundingsOf } from './groups.js';

const MOST_SESSIONS = 5000;
const ROWS_AT_ONCE = 100;

/** @param {string} id */
function addressOf(id) {
  return `#/sessions/${encodeURIComponent(id)}`;
}

/** @param {Session} session */
function rankOf(session) {
  return conditionOf(session.health.condition).rank;
}

/** @param {Session} session @param {Place | undefined} place */
function rowOf(session, place) {
  const { spec, health, counts } = session;
  const link = element('a', '', spec.id);
  link.href = addressOf(spec.id);
  return element('tr', '',
    element('td', '', element('div', 'row', link, ...tags(session)),
      element('p', 'faint', spec.model?.name || session.filter),
      place ? element('p', 'faint place', placeText(place)) : '',
      rankOf(session) < 2 ? element('p', '', health.verdict) : ''),
    element('td', '', badge(health.condition)),
    element('td', 'wide number', counted(eventsOf(counts))),
    element('td', 'number heard', heardText(session)));
}

function emptyState() {
  return element('div', 'card stack empty', element('h1', '', 'No sessions yet'),
    element('p', '', 'A robot appears here as soon as it opens a session. To see ten simulated ones, run:'),
    element('pre', '', 'kalmanctl fleet --robots 10 --duration 0'),
    element('p', 'faint', 'Add --server HOST:PORT if gRPC is not at 127.0.0.1:50051.'));
}

export class FleetView {
  #maps;
  #search = element('input');
  #summary = element('div', 'row');
  #rows = element('tbody');
  #footer = element('div', 'row faint');
  #empty = emptyState();
  #fleet;
  #query;
  #limit = ROWS_AT_ONCE;
  #isCut = false;
  /** @type {Session[]} */
  #sessions = [];
  /** @type {Map<string, string>} */
  #colors = new Map();

  /** @param {URLSearchParams} query @param {Server} server @param {AbortSignal} signal */
  constructor(query, server, signal) {
    this.#maps = new FleetMaps(server, (id) => { location.hash = addressOf(id); });
    signal.addEventListener('abort', () => this.#maps.destroy());
    this.#query = query;
    Object.assign(this.#search, { type: 'search', placeholder: 'Search ids, labels, groups, models and verdicts', value: query.get('q') ?? '' });
    this.#search.setAttribute('aria-label', 'Search');
    this.#search.addEventListener('input', () => {
      query.set('q', this.#search.value);
      history.replaceState(null, '', `#/?${query}`);
      this.#showTable();
    });
    const head = element('tr', '', element('th', '', 'Session'), element('th', '', 'Health'),
      element('th', 'wide number', 'Events'), element('th', 'number', 'Last heard'));
    this.#fleet = element('div', 'fleet', this.#maps.root, element('div', 'card stack', this.#summary, this.#search,
      element('div', 'scroll', element('table', '', element('thead', '', head), this.#rows)), this.#footer));
    this.#fleet.hidden = this.#empty.hidden = true;
    this.root = element('div', '', this.#empty, this.#fleet);
    repeat(2000, signal, () => this.#list(signal));
    repeat(0, signal, () => this.#watch(signal));
    repeat(500, signal, async () => {
      this.#maps.surroundings = await surroundingsOf(this.#sessions.filter(({ spec }) => this.#colors.has(spec.id)), signal);
    });
  }

  get #prefix() {
    return this.#query.get('prefix') ?? '';
  }

  /** Updates a second, for each robot. */
  get #rate() {
    return this.#maps.size > 2500 ? 0.5 : this.#maps.size > 200 ? 3 : 10;
  }

  /** @param {AbortSignal} signal */
  async #list(signal) {
    const sessions = [];
    let token = '';
    do {
      /** @type {SessionPage} */
      const page = await get('sessions', { prefix: this.#prefix, page_size: 1000, page_token: token }, signal);
      sessions.push(...page.sessions);
      token = page.next_page_token;
    } while (token && sessions.length < MOST_SESSIONS);
    const { compare } = new Intl.Collator('en', { numeric: true });
    this.#sessions = sessions.sort((a, b) => rankOf(a) - rankOf(b) || compare(a.spec.id, b.spec.id));
    this.#maps.list(sessions);
    this.#isCut = token !== '';
    this.#fleet.hidden = sessions.length === 0 && !this.#prefix;
    this.#empty.hidden = !this.#fleet.hidden;
    this.#showTable();
  }

  /** @param {AbortSignal} signal */
  #watch(signal) {
    const rate = this.#rate;
    return watch({ prefix: this.#prefix, max_rate: rate }, signal, (watched) => {
      this.#maps.move(watched);
      this.#maps.show(this.#colors);
      return rate === this.#rate;
    });
  }

  #showTable() {
    const words = this.#search.value.toLowerCase().split(/\s+/);
    const found = this.#sessions.filter(({ spec, health }) => {
      const text = [spec.id, spec.group && `group ${spec.group}`, spec.model?.name, health.verdict, conditionOf(health.condition).name,
        ...Object.entries(spec.labels).map((label) => label.join('='))].join('\n').toLowerCase();
      return words.every((word) => text.includes(word));
    });
    const total = this.#sessions.length;
    refill(this.#summary, [element('h1', '', `${counted(total)} session${total === 1 ? '' : 's'}`),
      ...['CONDITION_FAILING', 'CONDITION_SUSPECT', 'CONDITION_HEALTHY'].flatMap((condition) => {
        const count = this.#sessions.filter(({ health }) => health.condition === condition).length;
        return count > 0 ? badge(condition, `${counted(count)} `) : [];
      })]);
    refill(this.#rows, found.slice(0, this.#limit).map((session) => rowOf(session, session.estimate?.place ?? this.#maps.placeOf(session.spec.id))));
    this.#showFooter(found.length);
    this.#colors = new Map(found.map(({ spec, health }) => [spec.id, conditionOf(health.condition).color]));
    this.#maps.show(this.#colors);
  }

  /** @param {number} found */
  #showFooter(found) {
    const parts = [];
    if (found === 0) parts.push(element('span', '', 'No session matches.'));
    if (found > this.#limit) {
      parts.push(element('span', '', `${counted(this.#limit)} of ${counted(found)} shown.`), button('Show more', () => {
        this.#limit += ROWS_AT_ONCE;
        this.#showTable();
      }));
    }
    if (this.#isCut) {
      parts.push(element('span', '', 'The server has more.'), button('Load the ids that begin with the search', () => {
        location.hash = `#/?${new URLSearchParams({ prefix: this.#search.value })}`;
      }));
    }
    refill(this.#footer, parts);
  }
}
