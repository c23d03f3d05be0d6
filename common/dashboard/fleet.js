import { get, repeat, watch } from './api.js';
import { badge, button, conditionOf, counted, element, refill, tags } from './dom.js';
import { surroundingsOf } from './groups.js';
import { PlaneMap } from './map.js';
import { poseReader } from './pose.js';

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

/** @param {Session} session */
function rowOf(session) {
  const { spec, health, counts } = session;
  const link = element('a', '', spec.id);
  link.href = addressOf(spec.id);
  const events = counts ? Number(counts.applied) + Number(counts.gated) + Number(counts.refused) : 0;
  return element('tr', '',
    element('td', '', element('div', 'row', link, ...tags(session)),
      rankOf(session) < 2 ? element('p', 'faint', health.verdict) : ''),
    element('td', '', badge(health.condition)),
    element('td', 'wide faint', spec.model?.name || session.filter),
    element('td', 'number', counted(events)));
}

function emptyState() {
  return element('div', 'card stack empty', element('h1', '', 'No sessions yet'),
    element('p', '', 'A robot appears here as soon as it opens a session. To see ten simulated ones, run:'),
    element('pre', '', 'kalmanctl fleet --robots 10 --duration 0'),
    element('p', 'faint', 'Add --server HOST:PORT if gRPC is not at 127.0.0.1:50051.'));
}

export class FleetView {
  #map = new PlaneMap((id) => { location.hash = addressOf(id); });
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
  /** Whether or not the search shows them. @type {Map<string, Marker & {run: string, read: ReturnType<typeof poseReader>}>} */
  #markers = new Map();

  /** @param {URLSearchParams} query @param {AbortSignal} signal */
  constructor(query, signal) {
    this.#query = query;
    Object.assign(this.#search, { type: 'search', placeholder: 'Search ids, labels, groups, models and verdicts', value: query.get('q') ?? '' });
    this.#search.setAttribute('aria-label', 'Search');
    this.#search.addEventListener('input', () => {
      query.set('q', this.#search.value);
      history.replaceState(null, '', `#/?${query}`);
      this.#showTable();
    });
    const head = element('tr', '', element('th', '', 'Session'), element('th', '', 'Health'),
      element('th', 'wide', 'Model'), element('th', 'number', 'Events'));
    this.#fleet = element('div', 'fleet', this.#map.root, element('div', 'card stack', this.#summary, this.#search,
      element('div', 'scroll', element('table', '', element('thead', '', head), this.#rows)), this.#footer));
    this.#fleet.hidden = this.#empty.hidden = this.#map.root.hidden = true;
    this.root = element('div', '', this.#empty, this.#fleet);
    repeat(2000, signal, () => this.#list(signal));
    repeat(0, signal, () => this.#watch(signal));
    repeat(500, signal, async () => {
      this.#map.surroundings = await surroundingsOf(this.#sessions.filter(({ spec }) => this.#colors.has(spec.id)), signal);
      this.#map.redraw();
    });
  }

  get #prefix() {
    return this.#query.get('prefix') ?? '';
  }

  /** Updates a second, for each robot. */
  get #rate() {
    return this.#markers.size > 2500 ? 0.5 : this.#markers.size > 200 ? 3 : 10;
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
    this.#isCut = token !== '';
    this.#fleet.hidden = sessions.length === 0 && !this.#prefix;
    this.#empty.hidden = !this.#fleet.hidden;
    this.#showTable();
  }

  /** @param {AbortSignal} signal */
  #watch(signal) {
    const rate = this.#rate;
    return watch({ prefix: this.#prefix, max_rate: rate }, signal, ({ estimates, deleted_ids: deleted }) => {
      for (const id of deleted) this.#markers.delete(id);
      for (const estimate of estimates) this.#move(estimate, Math.min(300, Math.ceil(6000 / (this.#markers.size + 1))));
      this.#showMap();
      return rate === this.#rate;
    });
  }

  /** @param {NamedEstimate} named @param {number} trailLength */
  #move({ session_id: id, states, estimate }, trailLength) {
    const old = this.#markers.get(id);
    const read = old?.read ?? poseReader(states);
    const pose = read?.(estimate);
    if (!pose) return;
    const trail = old?.run === estimate.discontinuities ? old.trail : [];
    trail.push([pose.x, pose.y]);
    trail.splice(0, trail.length - trailLength);
    this.#markers.set(id, { id, pose, trail, color: '', run: estimate.discontinuities, read });
  }

  #showMap() {
    this.#map.markers.clear();
    // The unwell are drawn last, on top.
    for (const [id, color] of [...this.#colors].reverse()) {
      const marker = this.#markers.get(id);
      if (marker) this.#map.markers.set(id, { ...marker, color });
    }
    this.#map.root.hidden = this.#markers.size === 0;
    this.#map.redraw();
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
    refill(this.#rows, found.slice(0, this.#limit).map(rowOf));
    this.#showFooter(found.length);
    this.#colors = new Map(found.map(({ spec, health }) => [spec.id, conditionOf(health.condition).color]));
    this.#showMap();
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
