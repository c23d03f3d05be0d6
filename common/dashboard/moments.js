// History entries as a run, thinned to what a plot can show.

import { isNewClock, markOf, secondsOf } from './run.js';

const MOST_MOMENTS = 4000;

/** @typedef {{kind: string, entry: Entry, sample: Sample, reading?: Reading, marks: Mark[]}} Moment */

/** @param {Entry} entry @param {import('./layout.js').Layout} layout @returns {Moment} */
export function momentOf(entry, layout) {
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

/** Those of one clock, in order of position. */
export class Moments {
  /** As the history route's: one of each kind is kept in this many positions. */
  stride = 1;
  /** @type {Moment[]} */
  #kept = [];

  get last() {
    return this.#kept.at(-1);
  }

  /** @returns {Run} */
  get run() {
    // What came before the clock started has no place on the axis.
    const timed = this.#hasClock ? this.#kept.filter(({ sample }) => sample.estimate.time_ns !== undefined) : this.#kept;
    return {
      samples: timed.map(({ sample }) => sample), readings: timed.flatMap(({ reading }) => reading ?? []),
      marks: timed.flatMap(({ marks }) => marks),
    };
  }

  get refusals() {
    return this.#kept.map(({ entry }) => entry).filter(({ outcome }) => outcome.status === 'STATUS_REFUSED');
  }

  get #hasClock() {
    return this.last?.sample.estimate.time_ns !== undefined;
  }

  /** Returns false, and leaves it out, if it is on another clock. @param {Moment} moment */
  add(moment) {
    if (this.last && this.#hasClock && isNewClock(this.last.sample, moment.sample)) return false;
    this.#kept.push(moment);
    return true;
  }

  /** Raises the stride at once to about what the rest will need. @param {number} position Where the log ends. @param {number} time Where the span does. */
  expect(position, time) {
    const [first, last] = [this.#kept.at(0)?.sample, this.last?.sample];
    if (!first || !last || last.time <= first.time) return;
    const atThisRate = (last.position - first.position) * (time - first.time) / (last.time - first.time);
    while (2 * this.stride * MOST_MOMENTS < Math.min(position - first.position, atThisRate)) this.stride *= 2;
  }

  /** @param {number} length The seconds to keep. */
  trim(length) {
    const oldest = (this.last?.sample.time ?? 0) - length;
    this.#kept = this.#kept.filter(({ sample }) => sample.time >= oldest);
    if (this.#kept.length > MOST_MOMENTS) this.#thin();
    while (this.#kept.length > MOST_MOMENTS) {
      this.stride *= 2;
      this.#thin();
    }
  }

  #thin() {
    const seen = new Set();
    this.#kept = this.#kept.filter((moment) => {
      const key = `${Math.floor(moment.sample.position / this.stride)} ${moment.kind}`;
      const isFirst = !seen.has(key);
      seen.add(key);
      return isFirst || moment === this.last;
    });
  }
}
