import { Chart } from './charts.js';
import { element, measure } from './dom.js';
import { PlaneMap } from './map.js';
import { poseReader } from './pose.js';

const BAND = 1.96; // Stddevs that hold 95%.

/** @param {string | undefined} nanoseconds */
export function secondsOf(nanoseconds) {
  return Number(nanoseconds ?? 0) / 1e9;
}

/** @param {string} name @param {string} unit */
function bandChart(name, unit) {
  return new Chart(name, unit,
    { labels: ['time', 'value'], customBars: true, colors: ['#2563eb'], strokeWidth: 1.5, fillAlpha: 0.2 });
}

/** One session over time: its track, each derived quantity and state with its band, and each sensor's NIS. */
export class EstimatePlots {
  /** @type {Estimate[]} */
  estimates = [];
  /** @type {Map<string, NisRow[]>} */
  nis = new Map();
  charts = element('div', 'charts');
  #readPose;
  #stateCharts;
  /** @type {Chart[]} */
  #derivedCharts = [];
  /** @type {Map<string, Chart>} */
  #nisCharts = new Map();

  /** @param {string[]} states @param {string[]} units */
  constructor(states, units) {
    this.#readPose = poseReader(states);
    this.map = this.#readPose && new PlaneMap();
    this.#stateCharts = states.map((name, i) => bandChart(name, units[i]));
    this.charts.append(...this.#stateCharts.map((chart) => chart.root));
  }

  /** @param {string} sensor @param {number} time @param {number} ratio @param {boolean} gated */
  addNis(sensor, time, ratio, gated) {
    const rows = this.nis.get(sensor) ?? [];
    rows.push([time, gated ? null : ratio, gated ? ratio : null]);
    this.nis.set(sensor, rows);
  }

  show() {
    const derived = this.estimates.at(-1)?.derived ?? [];
    if (this.#derivedCharts.length === 0) {
      this.#derivedCharts = derived.map(({ name, unit }) => bandChart(name, unit));
      this.charts.prepend(...this.#derivedCharts.map((chart) => chart.root));
    }
    this.#derivedCharts.forEach((chart, i) =>
      this.#showBand(chart, (estimate) => [estimate.derived?.[i]?.value, estimate.derived?.[i]?.stddev]));
    this.#stateCharts.forEach((chart, i) => this.#showBand(chart, (estimate) => [estimate.mean[i], estimate.stddev[i]]));
    for (const [sensor, rows] of this.nis) {
      const applied = rows.flatMap(([, ratio]) => ratio ?? []);
      const mean = applied.reduce((sum, ratio) => sum + ratio, 0) / applied.length;
      const gated = rows.length - applied.length;
      const parts = [applied.length > 0 && `mean ${mean.toFixed(2)}`, gated > 0 && `${gated} gated`];
      // A wild one is drawn at the top.
      const drawn = rows.sort((a, b) => a[0] - b[0])
        .map(([time, ...ratios]) => [time, ...ratios.map((ratio) => ratio && Math.min(ratio, 10))]);
      this.#nisChart(sensor).show(drawn, parts.filter(Boolean).join(', '));
    }
    this.#showTrack();
  }

  destroy() {
    for (const chart of [...this.#derivedCharts, ...this.#stateCharts, ...this.#nisCharts.values()]) chart.destroy();
  }

  /** @param {Chart} chart @param {(estimate: Estimate) => (Numeric | undefined)[]} meanAndStddev */
  #showBand(chart, meanAndStddev) {
    const latest = this.estimates.at(-1);
    // Before its first reading, a state holds a placeholder that may be far from the rest.
    const hasStarted = !latest?.undetermined;
    /** @type {BandRow[]} */
    const rows = this.estimates.map((estimate) => {
      const [mean, stddev] = meanAndStddev(estimate).map(Number);
      const reach = BAND * stddev;
      const isKnown = reach < 1e50 && !(estimate.undetermined && hasStarted);
      return [secondsOf(estimate.time_ns), isKnown ? [mean - reach, mean, mean + reach] : [NaN, NaN, NaN]];
    });
    rows.sort((a, b) => a[0] - b[0]);
    const [mean, stddev] = latest ? meanAndStddev(latest).map(Number) : [];
    chart.show(rows, latest && measure(mean, stddev));
  }

  /** @param {string} sensor */
  #nisChart(sensor) {
    const chart = this.#nisCharts.get(sensor) ?? new Chart(`NIS of ${sensor}`, 'ideally 1', {
      labels: ['time', 'applied', 'gated'], colors: ['#0d9488', '#dc2626'], strokeWidth: 0, drawPoints: true,
      pointSize: 1.7, includeZero: true, xRangePad: 3,
    });
    if (!this.#nisCharts.has(sensor)) this.charts.append(chart.root);
    this.#nisCharts.set(sensor, chart);
    return chart;
  }

  #showTrack() {
    if (!this.map) return;
    /** @type {Point[]} */
    const trail = [];
    let pose;
    for (const [i, estimate] of this.estimates.entries()) {
      if (estimate.discontinuities !== this.estimates[i - 1]?.discontinuities) trail.push([NaN, NaN]);
      pose = this.#readPose?.(estimate);
      if (pose && !estimate.undetermined) trail.push([pose.x, pose.y]);
    }
    if (pose) this.map.markers.set('', { id: '', pose, trail, color: '#2563eb' });
    this.map.redraw();
  }
}
