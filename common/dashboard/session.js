import { Refusal, download, get, repeat } from './api.js';
import { badge, clockText, counted, element, refill, tags } from './dom.js';
import { PosteriorView, specOf } from './posterior.js';
import { EstimatePlots, secondsOf } from './estimate_plots.js';
import { headers } from './token.js';

// The most events that are fetched at once, and the most times that are kept.
const PAGE = 1000;
const MOST_POINTS = 1500;
const MOST_REFUSALS = 10;

export class SessionView {
  root = element('div', 'stack');
  #id;
  #signal;
  #head = element('div', 'card stack');
  #sensors = element('tbody');
  #refusalRows = element('tbody');
  /** @type {EstimatePlots | undefined} */
  #plots;
  /** @type {PosteriorView | undefined} */
  #posterior;
  /** @type {Entry[]} */
  #refusals = [];
  #shape = '';
  #progress = '';
  /** The last event that was fetched. @type {Entry | undefined} */
  #last;

  /** @param {string} id @param {AbortSignal} signal */
  constructor(id, signal) {
    this.#id = id;
    this.#signal = signal;
    signal.addEventListener('abort', () => this.#clear());
    repeat(500, signal, () => this.#refresh().catch((error) => {
      if (!(error instanceof Refusal) || [401, 429, 503].includes(error.status)) throw error;
      this.#clear();
      refill(this.root, [element('div', 'card stack empty', element('h1', '', id), element('p', '', error.message))]);
    }));
  }

  /**
   * The id goes in the query, since a browser would rewrite "." or ".." in a path.
   * @template T
   * @param {string} part @param {Record<string, Numeric>} query @returns {Promise<T>}
   */
  #get(part, query = {}) {
    return get(`sessions/-${part}`, { session_id: this.#id, ...query }, this.#signal);
  }

  #clear() {
    this.#plots?.destroy();
    this.#posterior?.destroy();
    this.#plots = this.#posterior = undefined;
    this.#refusals = [];
    this.#progress = '';
    this.#last = undefined;
  }

  async #refresh() {
    /** @type {Session} */
    const session = await this.#get('');
    const shape = `${session.filter} ${session.states}`;
    if (shape !== this.#shape) this.#clear();
    this.#shape = shape;
    const plots = this.#plots ?? this.#build(session);
    this.#showHealth(session);
    const progress = JSON.stringify([session.counts, session.estimate]);
    if (progress !== this.#progress) {
      if (!await this.#fetchEvents(session, plots)) return this.#clear();
      if (plots.estimates.length === 0 && session.estimate) plots.estimates.push(session.estimate);
      plots.show();
      await this.#fetchPosterior(plots);
      this.#progress = progress;
    }
this.#showRefusals(session);
  }

  /** @param {Session} session */
  #build(session) {
    const plots = new EstimatePlots(session.states, session.states.map((name) => specOf(session, name)?.unit ?? ''));
    if (['particle', 'histogram'].includes(session.filter)) this.#posterior = new PosteriorView(session);
    /** @param {string} title @param {Node} rows */
    const list = (title, rows) => element('section', 'card', element('h2', '', title), element('table', '', rows));
    this.root.replaceChildren(this.#head, element('div', 'session',
      element('div', 'stack', plots.map?.root ?? '', list('Sensors', this.#sensors), list('Recent refusals', this.#refusalRows)),
      element('div', 'stack', plots.charts, this.#posterior?.root ?? '')));
    return (this.#plots = plots);
  }

  /**
   * Returns false if the id has gone to a new session, whose history lacks the last event.
   * @param {Session} session @param {EstimatePlots} plots
   */
  async #fetchEvents(session, plots) {
    const known = this.#last;
    const position = Number(known?.position ?? 0);
    /** @type {HistoryPage} */
    const { entries } = await this.#get('/history',
      { first_position: position, last: PAGE, covariance: String(Boolean(plots.map)) });
    if (known && !(Number(entries[0]?.position) > position)) {
      if (JSON.stringify(entries.shift()) !== JSON.stringify(known)) return false;
    }
    this.#last = entries.at(-1) ?? known;
    for (const entry of entries) this.#take(entry, session, plots);
plots.estimates.splice(0, plots.estimates.length - MOST_POINTS);
    const start = secondsOf(plots.estimates[0]?.time_ns);
    for (const [sensor, rows] of plots.nis) plots.nis.set(sensor, rows.filter(([time]) => time >= start).slice(-MOST_POINTS));
    return true;
  }

  /** @param {Entry} entry @param {Session} session @param {EstimatePlots} plots */
  #take(entry, session, plots) {
    const { event, outcome } = entry;
    if (outcome.status === 'STATUS_REFUSED') {
      this.#refusals = [entry, ...this.#refusals].slice(0, MOST_REFUSALS);
      return;
    }
    const time = secondsOf(outcome.estimate.time_ns);
    const last = plots.estimates.at(-1);
    const gap = time - secondsOf(last?.time_ns);
    if (gap === 0) plots.estimates.pop();
    // After a jump of the clock, the two stretches would not fit on one axis.
    if (last && last.discontinuities !== outcome.estimate.discontinuities && (gap < 0 || gap > 3600)) {
      plots.estimates = [];
      for (const rows of plots.nis.values()) rows.length = 0;
    }
    plots.estimates.push(outcome.estimate);
    if (!event.update || outcome.nis === undefined) return;
    const measured = outcome.innovation.filter((value) => !Number.isNaN(Number(value))).length;
    plots.addNis(event.update.sensor || session.health.sensors[0].name, time, outcome.nis / measured,
      outcome.status === 'STATUS_GATED');
  }

  /** @param {EstimatePlots} plots */
  async #fetchPosterior(plots) {
    if (!this.#posterior) return;
    /** @type {{posterior: Posterior}} */
    const { posterior } = await this.#get('/estimate', { posterior: 'true', samples: 1000 });
    const patches = this.#posterior.show(posterior);
    if (plots.map) plots.map.patches = patches;
    plots.map?.redraw();
  }

  /** @param {Session} session */
  #showHealth(session) {
    const { spec, health, counts } = session;
    const save = element('a', 'figure', 'Download history (CSV)');
    const query = { session_id: spec.id, format: 'csv' };
    save.href = `v1/sessions/-/history?${new URLSearchParams(query)}`;
    save.addEventListener('click', (event) => {
      if (!headers().Authorization) return;
      event.preventDefault();
      download('sessions/-/history', query, 'history.csv').catch((error) => alert(error.message));
    });
    const facts = [spec.model?.name, `${session.filter} filter`,
      counts && `${counted(counts.applied)} applied, ${counted(counts.gated)} gated, ${counted(counts.refused)} refused`];
    refill(this.#head, [
      element('div', 'row', element('h1', '', spec.id), badge(health.condition), ...tags(session), save),
      element('p', '', health.verdict), element('p', 'faint', facts.filter(Boolean).join(' · '))]);
    refill(this.#sensors, health.sensors.map(({ condition, verdict }) =>
      element('tr', '', element('td', '', verdict), element('td', 'number', badge(condition)))));
  }

  /** @param {Session} session */
  #showRefusals({ health }) {
    const rows = this.#refusals.map(({ event, outcome }) => element('tr', '', element('td', '', outcome.reason),
      element('td', 'number faint', clockText(secondsOf(event.time_ns ?? outcome.estimate.time_ns)))));
    const otherwise = health.last_refusal ? `Earlier: ${health.last_refusal}` : 'None.';
    refill(this.#refusalRows, rows.length > 0 ? rows : [element('tr', '', element('td', 'faint', otherwise))]);
  }
}
