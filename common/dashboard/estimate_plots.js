import { Chart } from './charts.js';
import { element, measure } from './dom.js';

/** @typedef {import('./charts.js').ChartOptions} Options */

const BAND = 1.96; // Stddevs that hold 95%.
const MOST_NIS = 10; // A wilder one is drawn here.
const MOST_HEIGHTS = 3;
const DOTS = { strokeWidth: 0, drawPoints: true, pointSize: 1.7 };
const COMPONENT_COLORS = ['#475569', '#dc2626', '#16a34a', '#2563eb'];
/** A line, and then the readings that were applied and those that were gated. @type {Options} */
const LINE_AND_DOTS = {
  labels: ['time', 'line', 'applied', 'gated'], colors: ['#2563eb', '#f59e0b', '#dc2626'], customBars: true, strokeWidth: 1.5,
  fillAlpha: 0.2, connectSeparatedPoints: true, series: { applied: { ...DOTS, fillAlpha: 0 }, gated: { ...DOTS, fillAlpha: 0 } },
};
/** @type {Options} */
const ABOUT_ZERO = { labels: ['time', 'applied', 'gated'], colors: ['#0d9488', '#dc2626'], includeZero: true, ...DOTS };
const MINOR = 'Calibration and copies';
const NONE = [null, null, null];
const BREAK = [NaN, NaN, NaN];

/** @param {unknown[][]} rows */
function inOrder(rows) {
  return rows.sort((a, b) => Number(a[0]) - Number(b[0]));
}

/** @param {number} angle */
function wrapped(angle) {
  return angle - 2 * Math.PI * Math.round(angle / (2 * Math.PI));
}

/** Rows of LINE_AND_DOTS. @param {number[][]} line A time, a mean and a reach. @param {Dot[]} dots @param {boolean} [isAngle] */
function lineAndDots(line, dots, isAngle) {
  const rows = line.flatMap(([time, mean, reach], i) => {
    const row = [time, reach < 1e50 ? [mean - reach, mean, mean + reach] : BREAK, NONE, NONE];
    return isAngle && Math.abs(mean - line[i - 1]?.[1]) > Math.PI ? [[time, BREAK, NONE, NONE], row] : [row];
  });
  // A wild reading that was gated must not flatten the line, so it is drawn nearer.
  const known = line.filter(([, mean, reach]) => Math.abs(mean) + reach < 1e50);
  const low = known.reduce((least, [, mean, reach]) => Math.min(least, mean - reach), Infinity);
  const high = known.reduce((most, [, mean, reach]) => Math.max(most, mean + reach), -Infinity);
  /** @param {number} value */
  const nearer = (value) => (high > low ? Math.max(low - MOST_HEIGHTS * (high - low), Math.min(high + MOST_HEIGHTS * (high - low), value)) : value);
  for (const { time, value, gated } of dots) {
    const dot = Array(3).fill(isAngle ? wrapped(value) : gated ? nearer(value) : value);
    if (Number.isFinite(value)) rows.push([time, NONE, gated ? NONE : dot, gated ? dot : NONE]);
  }
  return inOrder(rows);
}

/** Rows of ABOUT_ZERO. @param {Dot[]} dots @param {(dot: Dot) => number} pick */
function aboutZero(dots, pick) {
  return inOrder(dots.map((dot) => [dot.time, dot.gated ? null : pick(dot), dot.gated ? pick(dot) : null]));
}

/** @param {number[]} values */
function meanOf(values) {
  return values.reduce((sum, value) => sum + value, 0) / values.length;
}

/** A run's plots, in sections: the estimate with its readings, each sensor, and the minor states. */
export class EstimatePlots {
  root = element('div', 'stack');
  #axis;
  /** @type {Map<string, {root: HTMLElement, grid: HTMLElement}>} */
  #sections = new Map();
  /** @type {Map<string, Chart>} */
  #charts = new Map();
  /** Those that the latest run has. @type {Set<Chart>} */
  #used = new Set();
  /** @type {Map<Chart, (sample: Sample) => string>} */
  #figures = new Map();

  /** @param {TimeAxis} axis */
  constructor(axis) {
    this.#axis = axis;
    this.#section('Estimate');
  }

  /** @param {Run} run @param {Track[]} tracks @param {Sample} latest Its quantities are plotted even if the run is empty. */
  show({ samples, readings }, tracks, latest) {
    this.#used.clear();
    const layouts = new Set([latest.layout, ...samples.map(({ layout }) => layout)]);
    const quantities = new Map([...layouts].flatMap((layout) => [...layout.quantities]));
    for (const [name, quantity] of quantities) this.#showQuantity(name, quantity, samples, tracks);
    for (const name of latest.layout.quaternions.keys()) this.#showQuaternion(name, latest.layout.isMinor(name), samples);
    for (const sensor of new Set([...latest.layout.sensors.keys(), ...readings.map((reading) => reading.sensor)])) {
      this.#showNis(sensor, readings.filter((reading) => reading.sensor === sensor && Number.isFinite(reading.ratio)));
      for (const track of tracks) if (track.sensor === sensor) this.#showTrack(track);
    }
    for (const [key, chart] of this.#charts) {
      if (this.#used.has(chart)) continue;
      chart.destroy();
      this.#charts.delete(key);
      this.#figures.delete(chart);
    }
    for (const { root, grid } of this.#sections.values()) root.hidden = grid.children.length === 0;
  }

  /** @param {Sample} sample */
  showCursor(sample) {
    for (const [chart, figureOf] of this.#figures) chart.figure = figureOf(sample);
    for (const chart of this.#charts.values()) chart.showCursor();
  }

  destroy() {
    for (const chart of this.#charts.values()) chart.destroy();
  }

  /** @param {string} title */
  #section(title) {
    const known = this.#sections.get(title);
    if (known) return known.grid;
    const grid = element('div', 'charts');
    const root = element('details', '', element('summary', '', title), grid);
    root.open = true;
    this.root.insertBefore(root, this.#sections.get(MINOR)?.root ?? null);
    this.#sections.set(title, { root, grid });
    return grid;
  }

  /** @param {string} section @param {string} title @param {Node | string} note @param {Options} options */
  #chart(section, title, note, options) {
    const key = `${section}\n${title}`;
    const chart = this.#charts.get(key) ?? new Chart(title, note, options, this.#axis);
    if (!this.#charts.has(key)) this.#section(section).append(chart.root);
    this.#charts.set(key, chart);
    this.#used.add(chart);
    return chart;
  }

  /** @param {string} name @param {Quantity} quantity @param {Sample[]} samples @param {Track[]} tracks */
  #showQuantity(name, { unit, isAngle, isMinor }, samples, tracks) {
    /** @param {Sample} sample */
    const read = ({ layout, estimate }) => layout.quantities.get(name)?.read(estimate) ?? [NaN, NaN];
    const chart = this.#chart(isMinor ? MINOR : 'Estimate', name, unit, LINE_AND_DOTS);
    // Before its first reading, a state holds a placeholder that may be far from the rest.
    const hasStarted = !samples.at(-1)?.estimate.undetermined;
    chart.show(() => lineAndDots(samples.map((sample) => {
      const [mean, stddev] = read(sample);
      return [sample.time, mean, sample.estimate.undetermined && hasStarted ? NaN : BAND * stddev];
    }), tracks.flatMap(({ channel, dots }) => (channel.quantity === name ? dots : [])), isAngle));
    this.#figures.set(chart, (sample) => {
      const [mean, stddev] = read(sample);
      return sample.layout.quantities.has(name) ? measure(mean, stddev) : 'not in this revision';
    });
  }

  /** Its components have no unit, and its stddevs are not theirs. @param {string} name @param {boolean} isMinor @param {Sample[]} samples */
  #showQuaternion(name, isMinor, samples) {
    const key = element('span', '', 'quaternion', ...[...'wxyz'].map((letter, i) => {
      const part = element('b', '', ` ${letter}`);
      part.style.color = COMPONENT_COLORS[i];
      return part;
    }));
    const options = { labels: ['time', ...'wxyz'], colors: COMPONENT_COLORS, strokeWidth: 1.5 };
    this.#chart(isMinor ? MINOR : 'Estimate', name, key, options).show(() => samples.map(({ time, layout, estimate }) =>
      [time, ...[0, 1, 2, 3].map((i) => Number(estimate.mean[(layout.quaternions.get(name) ?? NaN) + i]))]));
  }

  /** @param {string} sensor @param {Reading[]} readings */
  #showNis(sensor, readings) {
    if (readings.length === 0) return;
    const chart = this.#chart(`Sensor ${sensor}`, `NIS of ${sensor}`, 'ideally 1', ABOUT_ZERO);
    const applied = readings.flatMap(({ ratio, gated }) => (gated ? [] : ratio));
    const gated = readings.length - applied.length;
    chart.figure = [applied.length > 0 && `mean ${meanOf(applied).toFixed(2)}`, gated > 0 && `${gated} gated`].filter(Boolean).join(', ');
    chart.show(() => inOrder(readings.map(({ time, ratio, gated }) =>
      [time, gated ? null : Math.min(ratio, MOST_NIS), gated ? Math.min(ratio, MOST_NIS) : null])));
  }

  /** One output's innovations, and its readings unless they are over a state already. @param {Track} track */
  #showTrack({ sensor, channel, dots }) {
    const [section, name] = [`Sensor ${sensor}`, `${sensor}.${channel.name}`];
    const compared = dots.filter(({ innovation }) => Number.isFinite(innovation));
    if (!channel.quantity && !channel.isConstant && dots.some(({ value }) => Number.isFinite(value))) {
      // A quaternion's innovation is a turn, and not a difference.
      const predicted = channel.isQuaternion ? [] : compared.toSorted((a, b) => a.time - b.time)
        .map(({ time, value, innovation }) => [time, channel.isAngle ? wrapped(value - innovation) : value - innovation, 0]);
      const note = channel.isQuaternion ? 'read' : [channel.unit, 'read and predicted'].filter(Boolean).join(', ');
      this.#chart(section, name, note, LINE_AND_DOTS).show(() => lineAndDots(predicted, dots, channel.isAngle));
    }
    if (compared.length === 0 || (channel.isQuaternion && channel.name.endsWith('.w'))) return;
    const chart = this.#chart(section, `Innovation of ${name}`, channel.unit, ABOUT_ZERO);
    const applied = compared.flatMap(({ innovation, gated }) => (gated ? [] : innovation));
    chart.figure = applied.length > 0 ? `rms ${Number(Math.sqrt(meanOf(applied.map((one) => one * one))).toPrecision(2))}` : '';
    chart.show(() => aboutZero(compared, ({ innovation }) => innovation));
  }
}
