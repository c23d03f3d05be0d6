// A stored session's past, as much of it as a plot can show.

import { Refusal, repeat } from './api.js';
import { counted } from './dom.js';
import { Layout } from './layout.js';
import { LENGTHS } from './player.js';
import { isNewClock, markOf, secondsOf } from './run.js';

const MOST_MOMENTS = 4000;
const FIRST_EVENTS = 2000;
const MOST_EVENTS_BEHIND = 10_000; // Past this, it is cheaper to begin again than to catch up.

/** @typedef {<T>(query: Record<string, Numeric>, signal: AbortSignal) => Promise<T>} Fetch */
/** @typedef {{kind: string, entry: Entry, sample: Sample, reading?: Reading, marks: Mark[]}} Moment */

/** @param {Span} span */
function queryOf([from, to]) {
  /** @param {string} name @param {number} seconds */
  const limit = (name, seconds) => (Math.abs(seconds) < 9e9 ? { [name]: `${Math.round(seconds * 1000)}000000` } : {});
  return { ...limit('from_time_ns', from - 0.001), ...limit('to_time_ns', to + 0.001) };
}

/** @param {Entry} entry @param {Layout} layout @returns {Moment} */
function momentOf(entry, layout) {
  const { event, outcome } = entry;
  const time = secondsOf(outcome.estimate.time_ns);
  const sample = { position: Number(entry.position), time, estimate: outcome.estimate, layout };
  const marks = outcome.notices.map(({ kind, text }) => markOf(kind, time, text));
  const action = Object.keys(event).filter((key) => key !== 'time_ns');
  const kind = [action, outcome.status, marks.map(({ name }) => name)].join();
  if (outcome.status === 'STATUS_REFUSED') return { kind, entry, sample, marks };
  if (event.reset) marks.push(markOf('reset', time, ''));
  if (event.set_parameters) {
    marks.push(markOf('set_parameters', time, Object.entries(event.set_parameters.values).map((pair) => pair.join(' = ')).sort().join(', ')));
  }
  if (!event.update) return { kind, entry, sample, marks };
  const sensor = event.update.sensor || [...layout.sensors.keys()][0];
  const innovation = outcome.innovation.map(Number);
  const reading = {
    time: event.time_ns === undefined ? time : secondsOf(event.time_ns), sensor, layout, gated: outcome.status === 'STATUS_GATED',
    values: event.update.values.map(Number), innovation, ratio: Number(outcome.nis) / innovation.filter((one) => !Number.isNaN(one)).length,
  };
  return { kind: `${kind} ${sensor}`, entry, sample, reading, marks };
}

/** As the server's `stride` does. @param {Moment[]} moments @param {number} stride */
function thinned(moments, stride) {
  const seen = new Set();
  return moments.filter(({ kind, sample }, i) =>
    seen.size < seen.add(`${Math.floor(sample.position / stride)} ${kind}`).size || i === moments.length - 1);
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

  /**
   * Fetches a span page by page. Other clocks may have the same times, so it keeps the stretch that has the anchor.
   * @param {Span} span @param {number} anchor A position. Infinity follows the session.
   * @param {number} length The seconds that are kept.
   */
  #start(span, anchor, length) {
    this.#job.abort();
    const job = this.#job = new AbortController();
    const signal = AbortSignal.any([this.#signal, job.signal]);
    this.#isFollowing = anchor === Infinity;
    this.note = 'Loading';
    /** @type {Moment[]} */
    let moments = [];
    /** Of the next page, while there are more. @type {Record<string, Numeric> | undefined} */
    let query = queryOf(span);
    let [stride, pageSize, shownAt] = [1, 1000, performance.now()];
    const step = async () => {
      if (!query && !this.#isFollowing) return job.abort();
      if (!query && !this.#isStale) return false;
      // The last entry is fetched again, since a new session with this id would not have it.
      const known = query ? undefined : moments.at(-1)?.entry;
      const asked = query ?? (known ? { first_position: known.position } : queryOf(span));
      const [session, start] = [this.#session, performance.now()];
      /** @type {HistoryPage} */
      const page = await this.#fetch({ ...asked, stride, page_size: pageSize }, signal);
      if (performance.now() - start < 1000) pageSize = Math.min(2 * pageSize, 1000 * stride, 10_000);
      const layout = await this.#layoutOf(page);
      if (signal.aborted || (!query && !this.#isFollowing)) return false;
      if (!query) this.#isStale = session !== this.#session;
      if (known) {
        const isFarBehind = Number(page.end_position) - Number(known.position) > MOST_EVENTS_BEHIND && length < Infinity;
        if (isFarBehind) return this.follow(length);
        const isDropped = Number(page.entries[0]?.position) > Number(known.position);
        if (!isDropped && JSON.stringify(page.entries.shift()) !== JSON.stringify(known)) return this.onReplaced();
      }
      query = page.next_position === undefined ? undefined : { ...asked, first_position: page.next_position };
      for (const moment of page.entries.map((entry) => momentOf(entry, layout))) {
        const last = moments.at(-1)?.sample;
        if (last && isNewClock(last, moment.sample)) {
          if (moment.sample.position > anchor) {
            query = undefined;
            break;
          }
          // Refusals that came before the first clock belong with it.
          moments = last.estimate.time_ns === undefined ? moments : [];
        }
        moments.push(moment);
      }
      const oldest = (moments.at(-1)?.sample.time ?? 0) - length;
      moments = moments.filter(({ sample }) => sample.time >= oldest || sample.estimate.time_ns === undefined);
      for (let isFirst = true; moments.length > MOST_MOMENTS; isFirst = false) moments = thinned(moments, stride *= isFirst ? 1 : 2);
      this.extent = [Number(page.oldest_position), Math.max(Number(page.oldest_position), Number(page.end_position) - 1)];
      this.note = query ? 'Loading' : stride > 1 ? `Thinned to one of each kind in ${counted(stride)} events` : '';
      // Drawing takes longer than fetching a page.
      if (!query || performance.now() - shownAt > 1000) {
        this.#publish(moments);
        shownAt = performance.now();
      }
      return Boolean(query);
    };
    repeat(250, signal, () => step().catch((error) => {
      if (!(error instanceof Refusal) || error.mayPass) throw error;
      this.note = error.message;
      this.onChange();
    }));
  }

  /** @param {Moment[]} moments */
  #publish(moments) {
    this.refusals = moments.map(({ entry }) => entry).filter(({ outcome }) => outcome.status === 'STATUS_REFUSED');
    const timed = moments.at(-1)?.sample.estimate.time_ns === undefined ? moments
      : moments.filter(({ sample }) => sample.estimate.time_ns !== undefined);
    this.run = {
      samples: timed.map(({ sample }) => sample), readings: timed.flatMap(({ reading }) => reading ?? []),
      marks: timed.flatMap(({ marks }) => marks),
    };
    this.onChange();
  }
}
