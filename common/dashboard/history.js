// Fetches a span of a stored session's past, or follows its present.

import { Refusal, repeat } from './api.js';
import { counted } from './dom.js';
import { Layout } from './layout.js';
import { Moments, momentOf } from './moments.js';
import { LENGTHS } from './player.js';
import { secondsOf } from './run.js';

const FIRST_EVENTS = 2000;
const MOST_EVENTS_BEHIND = 10_000; // Past this, it is cheaper to begin again than to catch up.

/** @typedef {<T>(query: Record<string, Numeric>, signal: AbortSignal) => Promise<T>} Fetch */
/**
 * One span's fetching. `query` is that of the next page, while there are more.
 * @typedef {{span: Span, anchor: number, length: number, signal: AbortSignal, moments: Moments,
 *   query: Record<string, Numeric> | undefined, pageSize: number, nextDrawing: number}} Load
 */

/** @param {Span} span */
function queryOf([from, to]) {
  /** @param {string} name @param {number} seconds */
  const limit = (name, seconds) => (Math.abs(seconds) < 9e9 ? { [name]: `${Math.round(seconds * 1000)}000000` } : {});
  return { ...limit('from_time_ns', from - 0.001), ...limit('to_time_ns', to + 0.001) };
}

/**
 * Other clocks may have the same times, so this keeps only the clock that has the anchor. Returns the position to go on from, if any.
 * @param {HistoryPage} page @param {Layout} layout @param {Load} load
 */
function take(page, layout, load) {
  for (const entry of page.entries) {
    const moment = momentOf(entry, layout);
    if (load.moments.add(moment)) continue;
    if (moment.sample.position > load.anchor) return undefined;
    // The rest of the page was thinned for the old clock's sake.
    load.moments = new Moments();
    return entry.position;
  }
  return page.next_position;
}

/** The range to open with. The server folds every event in it again, so it has few. @param {Fetch} fetch @param {AbortSignal} signal @param {Session} session */
export async function firstLength(fetch, signal, session) {
  /** @type {HistoryPage} */
  const { entries: [first], oldest_position: oldest } = await fetch({ last: FIRST_EVENTS, page_size: 1 }, signal);
  if (!first || first.position === oldest) return Infinity;
  const length = secondsOf(session.estimate?.time_ns) - secondsOf(first.outcome.estimate.time_ns);
  return LENGTHS.findLast(([one]) => one <= Math.max(length, 60))?.[0] ?? 60;
}

/** @implements {Source} */
export class History {
  /** @type {Run} */
  run = { samples: [], readings: [], marks: [] };
  /** @type {Entry[]} */
  refusals = [];
  /** @type {Span} */
  extent = [0, 0];
  note = '';
  onChange = () => {};
  /** The id has gone to a new session. */
  onReplaced = () => {};
  #fetch;
  #signal;
  #session;
  #layout;
  /** By revision. @type {Map<string, Layout>} */
  #layouts = new Map();
  #job = new AbortController();
  #isFollowing = true;
  /** Whether the session has events that were not fetched. */
  #isStale = true;

  /** @param {Fetch} fetch @param {AbortSignal} signal @param {Session} session @param {Layout} layout Its present one. */
  constructor(fetch, signal, session, layout) {
    this.#fetch = fetch;
    this.#signal = signal;
    this.#session = session;
    this.#layout = layout;
  }

  get latest() {
    const { estimate } = this.#session;
    return estimate && { position: this.extent[1], time: secondsOf(estimate.time_ns), estimate, layout: this.#layout };
  }

  /** Call it with a session that has moved on. @param {Session} session */
  advance(session) {
    this.#session = session;
    this.#isStale = true;
  }

  /** @param {number} length */
  follow(length) {
    this.#start([(this.latest?.time ?? 0) - length, Infinity], Infinity, length);
  }

  /** @param {Span} span @param {number} anchor */
  load(span, anchor) {
    this.#start(span, anchor, Infinity);
  }

  stop() {
    this.#isFollowing = false;
  }

  /** @param {number} position */
  async sampleAt(position) {
    try {
      /** @type {HistoryPage} */
      const page = await this.#fetch({ first_position: position, page_size: 1, covariance: 'true' }, this.#signal);
      return page.entries[0] && momentOf(page.entries[0], await this.#layoutOf(page)).sample;
    } catch (error) {
      if (!this.#signal.aborted) console.warn(error);
      return undefined;
    }
  }

  /** A page is all of one revision. @param {HistoryPage} page */
  async #layoutOf({ revision, states, entries }) {
    if (entries.length === 0 || states.length === 0 || revision === this.#session.revision) return this.#layout;
    if (!this.#layouts.has(revision)) {
      /** @type {HistoryPage} */
      const { spec } = await this.#fetch({ first_position: entries[0].position, page_size: 1, spec: 'true' }, this.#signal);
      this.#layouts.set(revision, new Layout(states, spec ?? this.#session.spec));
    }
    return this.#layouts.get(revision) ?? this.#layout;
  }

  /** @param {Span} span @param {number} anchor A position. Infinity follows the session. @param {number} length The seconds to keep. */
  #start(span, anchor, length) {
    this.#job.abort();
    this.#job = new AbortController();
    this.#isFollowing = anchor === Infinity;
    this.note = 'Loading';
    const signal = AbortSignal.any([this.#signal, this.#job.signal]);
    /** @type {Load} */
    const load = { span, anchor, length, signal, moments: new Moments(), query: queryOf(span), pageSize: 1000, nextDrawing: performance.now() + 1000 };
    repeat(250, signal, () => this.#step(load).catch((error) => {
      if (!(error instanceof Refusal) || error.mayPass) throw error;
      this.note = error.message;
      this.onChange();
    }));
  }

  /** Fetches a page of the span, or after those, of what is new. Returns whether there are more. @param {Load} load */
  async #step(load) {
    if (!load.query && !this.#isFollowing) return this.#job.abort();
    if (!load.query && !this.#isStale) return false;
    // The last entry is fetched again, since a new session with this id would not have it.
    const known = load.query ? undefined : load.moments.last?.entry;
    const query = load.query ?? (known ? { first_position: known.position } : queryOf(load.span));
    const [session, start] = [this.#session, performance.now()];
    /** @type {HistoryPage} */
    const page = await this.#fetch({ ...query, stride: load.moments.stride, page_size: load.pageSize }, load.signal);
    const wasQuick = performance.now() - start < 3000;
    const layout = await this.#layoutOf(page);
    if (load.signal.aborted || (!load.query && !this.#isFollowing)) return false;
    if (!load.query) this.#isStale = session !== this.#session;
    const [oldest, end] = [Number(page.oldest_position), Number(page.end_position)];
    if (known) {
      if (end - Number(known.position) > MOST_EVENTS_BEHIND && load.length < Infinity) return this.follow(load.length);
      const isDropped = Number(page.entries[0]?.position) > Number(known.position);
      if (!isDropped && JSON.stringify(page.entries.shift()) !== JSON.stringify(known)) return this.onReplaced();
    }
    const next = take(page, layout, load);
    load.query = next === undefined ? undefined : { ...query, first_position: next };
    if (load.query && load.moments.stride === 1) load.moments.expect(end, Math.min(load.span[1], this.latest?.time ?? Infinity));
    load.moments.trim(load.length);
    if (wasQuick) load.pageSize = Math.min(4 * load.pageSize, 1000 * load.moments.stride, 10_000);
    this.extent = [oldest, Math.max(oldest, end - 1)];
    if (!load.query || performance.now() > load.nextDrawing) this.#publish(load);
    return Boolean(load.query);
  }

  /** @param {Load} load */
  #publish(load) {
    const start = performance.now();
    const { stride, run, refusals } = load.moments;
    Object.assign(this, { run, refusals });
    this.note = load.query ? 'Loading' : stride > 1 ? `Thinned to one of each kind in ${counted(stride)} events` : '';
    this.onChange();
    // Drawing takes longer than fetching a page, so a long load draws seldom.
    load.nextDrawing = start + Math.max(1000, 5 * (performance.now() - start));
  }
}
