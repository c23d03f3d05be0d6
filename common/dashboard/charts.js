import { clockText, element } from './dom.js';

/** @typedef {import('dygraphs').dygraphs.Options} ChartOptions */

/** @param {number | Date} value */
function tickText(value) {
  const size = Math.abs(Number(value));
  return size >= 1e9 || (size > 1e-12 && size < 1e-4) ? Number(value).toExponential(1) : String(Number(Number(value).toFixed(6)));
}

/** @param {number | Date} time */
function timeText(time) {
  return clockText(Number(time));
}

/** A titled card around one dygraph. No user's text is given to the library. */
export class Chart {
  #plot = element('div', 'plot');
  #figure = element('span', 'figure');
  /** @type {InstanceType<typeof Dygraph> | undefined} */
  #graph;
  /** @type {ChartOptions} */
  #options;
  #observer = new ResizeObserver(() => this.#graph?.resize(this.#plot.clientWidth, this.#plot.clientHeight));

  /** @param {string} title @param {string} note @param {ChartOptions} options @param {boolean} overTime */
  constructor(title, note, options, overTime = true) {
    this.root = element('section', 'card',
      element('div', 'row', element('h2', '', title), element('span', 'faint', note), this.#figure), this.#plot);
    this.#options = {
      legend: 'never', axisLabelFontSize: 11, axisLineColor: '#c9d2de', gridLineColor: '#e2e7ee', yRangePad: 4,
      axes: {
        x: { axisLabelFormatter: overTime ? timeText : tickText, pixelsPerLabel: 80, axisLabelWidth: 80 },
        y: { axisLabelFormatter: tickText, axisLabelWidth: 58, pixelsPerLabel: 24 },
      },
      ...options,
    };
    this.#observer.observe(this.#plot);
  }

  /** It must be on the page. @param {unknown[][]} rows @param {string} figure */
  show(rows, figure = '') {
    this.#figure.textContent = figure;
    if (rows.length === 0) return;
    const file = /** @type {number[][]} */ (rows);
    if (this.#graph) this.#graph.updateOptions({ file });
    else this.#graph = new Dygraph(this.#plot.appendChild(element('div')), file,
      { ...this.#options, width: this.#plot.clientWidth, height: this.#plot.clientHeight });
  }

  destroy() {
    this.#observer.disconnect();
    this.#graph?.destroy();
  }
}
