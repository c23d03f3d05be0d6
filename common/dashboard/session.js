import { Refusal, download, get, repeat } from './api.js';
import { badge, clockText, counted, element, heardText, listCard, refill, tags } from './dom.js';
import { History, firstLength } from './history.js';
import { Layout } from './layout.js';
import { Player } from './player.js';
import { PosteriorView } from './posterior.js';
import { secondsOf } from './run.js';
import { RunView } from './run_view.js';
import { headers } from './token.js';

const MOST_REFUSALS = 10;

export class SessionView {
  root = element('div', 'stack');
  #id;
  #server;
  #signal;
  #head = element('div', 'card stack');
  #sensors = element('tbody');
  #refusalRows = element('tbody');
  #parameterRows = element('tbody');
  #parameters = listCard('Parameters now', this.#parameterRows, 'parameters');
  /** All that depends on the session's model. @type {{shape: string, layout: Layout, view: RunView, history: History, player: Player, posterior?: PosteriorView, life: AbortController} | undefined} */
  #parts;
  #progress = '';

  /** @param {string} id @param {Server} server @param {AbortSignal} signal */
  constructor(id, server, signal) {
    this.#id = id;
    this.#server = server;
    this.#signal = signal;
    signal.addEventListener('abort', () => this.#clear());
    repeat(500, signal, () => this.#refresh().catch((error) => {
      if (!(error instanceof Refusal) || error.mayPass) throw error;
      this.#clear();
      refill(this.root, [element('div', 'card stack empty', element('h1', '', id), element('p', '', error.message))]);
    }));
  }

  /**
   * The id goes in the query, since a browser would rewrite "." or ".." in a path.
   * @template T
   * @param {string} part @param {Record<string, Numeric>} query @returns {Promise<T>}
   */
  #get(part, query = {}, signal = this.#signal) {
    return get(`sessions/-${part}`, { session_id: this.#id, ...query }, signal);
  }

  #clear() {
    this.#parts?.life.abort();
    this.#parts?.view.destroy();
    this.#parts?.posterior?.destroy();
    this.#parts = undefined;
    this.#progress = '';
  }

  async #refresh() {
    /** @type {Session} */
    const session = await this.#get('');
    const shape = `${session.filter} ${session.revision} ${session.states}`;
    // A revision waits while someone is looking at the past.
    if (shape !== this.#parts?.shape && !this.#parts?.player.isHeld) this.#clear();
    const parts = this.#parts ?? await this.#build(session, shape);
    this.#showHealth(session);
    this.#showParameters(session);
    this.#showRefusals(session, parts.history.refusals);
    if (shape !== parts.shape) return;
    const progress = JSON.stringify([session.counts, session.estimate]);
    if (progress !== this.#progress) {
      parts.view.origin = session.origin ?? parts.layout.originOf(session.estimate);
      parts.history.advance(session);
      parts.player.showCursor();
      if (parts.posterior) {
        /** @type {{posterior: Posterior}} */
        const { posterior } = await this.#get('/estimate', { posterior: 'true', samples: 1000 });
        if (parts !== this.#parts) return;
        parts.view.scene.patches = parts.posterior.show(posterior);
        parts.view.redrawMap();
      }
      this.#progress = progress;
    }
  }

  /** @param {Session} session @param {string} shape */
  async #build(session, shape) {
    /** @type {import('./history.js').Fetch} */
    const fetch = (query, signal) => this.#get('/history', query, signal);
    const length = await firstLength(fetch, this.#signal, session);
    const life = new AbortController();
    const layout = new Layout(session.states, session.spec);
    const view = new RunView(layout, session.spec.model?.maps ?? [], this.#server);
    const history = new History(fetch, life.signal, session, layout);
    const player = new Player(history, view, length, true);
    const posterior = ['particle', 'histogram'].includes(session.filter) ? new PosteriorView(session) : undefined;
    history.onChange = () => player.show();
    history.onReplaced = () => this.#clear();
    view.side.append(listCard('Sensors now', this.#sensors, 'sensors'), listCard('Refusals', this.#refusalRows, 'refusals'), this.#parameters);
    if (posterior) view.main.append(posterior.root);
    this.root.replaceChildren(this.#head, player.root, view.root);
    return (this.#parts = { shape, layout, view, history, player, posterior, life });
  }

  /** @param {Session} session */
  #showHealth(session) {
    const { spec, health, counts, revision } = session;
    const save = element('a', 'figure', 'Download history (CSV)');
    const query = { session_id: spec.id, format: 'csv' };
    save.href = `v1/sessions/-/history?${new URLSearchParams(query)}`;
    save.addEventListener('click', (event) => {
      if (!headers().Authorization) return;
      event.preventDefault();
      download('sessions/-/history', query, 'history.csv').catch((error) => alert(error.message));
    });
    const facts = [spec.model?.name, Number(revision) > 0 && `revision ${revision}`, `${session.filter} filter`,
      counts && `${counted(counts.applied)} applied, ${counted(counts.gated)} gated, ${counted(counts.refused)} refused`,
      `last heard: ${heardText(session)}`];
    refill(this.#head, [
      element('div', 'row', element('h1', '', spec.id), badge(health.condition), ...tags(session), save),
      element('p', '', health.verdict), element('p', 'faint', facts.filter(Boolean).join(' · '))]);
    refill(this.#sensors, health.sensors.map(({ condition, verdict }) =>
      element('tr', '', element('td', '', verdict), element('td', 'number', badge(condition)))));
  }

  /** @param {Session} session */
  #showParameters({ parameters }) {
    const names = Object.keys(parameters).sort();
    this.#parameters.hidden = names.length === 0;
    refill(this.#parameterRows, names.map((name) => element('tr', '', element('td', '', name), element('td', 'number', String(parameters[name])))));
  }

  /** @param {Session} session @param {Entry[]} refusals */
  #showRefusals({ health }, refusals) {
    const rows = refusals.slice(-MOST_REFUSALS).reverse().map(({ event, outcome }) => element('tr', '', element('td', '', outcome.reason),
      element('td', 'number faint', clockText(secondsOf(event.time_ns ?? outcome.estimate.time_ns)))));
    const otherwise = health.last_refusal ? `Outside this range: ${health.last_refusal}` : 'None.';
    refill(this.#refusalRows, rows.length > 0 ? rows : [element('tr', '', element('td', 'faint', otherwise))]);
  }
}
