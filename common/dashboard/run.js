// A stretch of one session's past on one clock, whether it came from a server or from a replay.

/** @type {Record<string, {name: string, color: string}>} */
const MARKS = {
  reset: { name: 'reset', color: '#475569' },
  set_parameters: { name: 'parameters', color: '#0891b2' },
  KIND_RECOVERY: { name: 'recovery', color: '#db2777' },
  KIND_REVISION: { name: 'revision', color: '#7c3aed' },
  KIND_CLOCK_JUMP: { name: 'clock jump', color: '#b45309' },
  KIND_REPAIR: { name: 'repair', color: '#65a30d' },
  KIND_GAP: { name: 'gap', color: '#b45309' },
};

/** @param {string | undefined} nanoseconds */
export function secondsOf(nanoseconds) {
  return Number(nanoseconds ?? 0) / 1e9;
}

/** @param {string} kind A notice's, or an event's action. @param {number} time @param {string} text @returns {Mark} */
export function markOf(kind, time, text) {
  return { ...MARKS[kind] ?? { name: 'notice', color: '#475569' }, time, text };
}

/** Whether the clock jumped so that the two would not fit on one axis. @param {Sample} before @param {Sample} after */
export function isNewClock(before, after) {
  const gap = after.time - before.time;
  if (before.estimate.time_ns === undefined) return after.estimate.time_ns !== undefined;
  return before.estimate.discontinuities !== after.estimate.discontinuities && (gap < 0 || gap > 3600);
}

/** The last sample at or before a time or a position, or else the first. @param {Sample[]} samples @param {'time' | 'position'} key @param {number} value */
export function sampleBefore(samples, key, value) {
  return samples.findLast((sample) => sample[key] <= value) ?? samples.at(0);
}

/** @param {Run} run @param {Span} span @returns {Run} */
export function partOf({ samples, readings, marks }, [from, to]) {
  /** @param {{time: number}} item */
  const isInside = ({ time }) => time >= from && time <= to;
  // Of the estimates at one time, the last has seen all its readings.
  return {
    samples: samples.filter((sample, i) => isInside(sample) && sample.time !== samples[i + 1]?.time),
    readings: readings.filter(isInside), marks: marks.filter(isInside),
  };
}
