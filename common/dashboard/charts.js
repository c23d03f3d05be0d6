import { element } from './dom.js';
import { tickText, timeTicks } from './ticks.js';

/** @typedef {import('dygraphs').dygraphs.Options} ChartOptions */

/** A titled card around one dygraph, which is drawn only while it is in sight. No user's text is given to the library. */
export class Chart {
  #plot = element('div', 'plot');
  #cursor = element('div', 'cursor');
  #figure = element('span', 'figure');
  /** @type {InstanceType<typeof Dygraph> | undefined} */
  #graph;
  /** @type {ChartOptions} */
  #options;
  #timeAxis;
  /** What is still to be drawn. @type {(() => unknown[][]) | undefined} */
  #rows;
  #isInSight = false;
  #sizes = new ResizeObserver(() => {
    if (this.#plot.clientWidth > 0) this.#graph?.resize(this.#plot.clientWidth, this.#plot.clientHeight);
    this.showCursor();
  });
  #sight = new IntersectionObserver((changes) => {
    this.#isInSight = Boolean(changes.at(-1)?.isIntersecting);
    this.#draw();
  }, { rootMargin: '200px' });

  /** @param {string} title @param {Node | string} note @param {ChartOptions} options @param {TimeAxis} [timeAxis] Shared with other charts. */
  constructor(title, note, options, timeAxis) {
    this.#timeAxis = timeAxis;
    this.#cursor.hidden = true;
    this.#plot.append(this.#cursor);
    this.root = element('section', 'card',
      element('div', 'row', element('h2', '', title), element('span', 'faint', note), this.#figure), this.#plot);
    const x = timeAxis ? { ticker: (/** @type {number} */ from, /** @type {number} */ to) => timeTicks(from, to, this.#plot.clientWidth - 90) }
      : { axisLabelFormatter: tickText, pixelsPerLabel: 50 };
    this.#options = {
      legend: 'never', axisLabelFontSize: 11, axisLineColor: '#c9d2de', gridLineColor: '#e2e7ee', yRangePad: 4, rightGap: 26,
      highlightCircleSize: 0,
      axes: { x: { ...x, axisLabelWidth: 54 }, y: { axisLabelFormatter: tickText, axisLabelWidth: 58, pixelsPerLabel: 24 } },
      ...timeAxis && {
        underlayCallback: (pen, area, graph) => this.#drawMarks(pen, area, graph),
        clickCallback: (_, time) => timeAxis.onPick(time),
        zoomCallback: (from, to) => {
          const graph = this.#graph;
          if (graph && !graph.isZoomed('x')) timeAxis.onZoom(undefined);
          else if (from !== timeAxis.span[0] || to !== timeAxis.span[1]) timeAxis.onZoom([from, to]);
        },
      },
      ...options,
    };
    this.#sizes.observe(this.#plot);
    this.#sight.observe(this.#plot);
  }

  /** @param {() => unknown[][]} rows */
  show(rows) {
    this.#rows = rows;
    this.#draw();
  }

  /** @param {string} text */
  set figure(text) {
    if (this.#figure.textContent !== text) this.#figure.textContent = text;
  }

  showCursor() {
    const time = this.#timeAxis?.cursor;
    const [from, to] = this.#timeAxis?.span ?? [0, 0];
    this.#cursor.hidden = !this.#graph || time === undefined || time < from || time > to;
    if (!this.#cursor.hidden) this.#cursor.style.left = `${this.#graph?.toDomXCoord(time ?? 0)}px`;
  }

  destroy() {
    this.#sizes.disconnect();
    this.#sight.disconnect();
    this.#graph?.destroy();
    this.#graph = this.#rows = undefined;
    this.root.remove();
  }

  #draw() {
    if (!this.#isInSight || !this.#rows) return;
    const file = /** @type {number[][]} */ (this.#rows());
    this.#rows = undefined;
    if (file.length === 0) return;
    const window = this.#timeAxis && { dateWindow: this.#timeAxis.span };
    if (this.#graph) this.#graph.updateOptions({ file, ...window });
    else this.#graph = new Dygraph(this.#plot.appendChild(element('div')), file,
      { ...this.#options, ...window, width: this.#plot.clientWidth, height: this.#plot.clientHeight });
    this.showCursor();
  }

  /** @param {CanvasRenderingContext2D} pen @param {import('dygraphs').dygraphs.Area} area @param {Readonly<InstanceType<typeof Dygraph>>} graph */
  #drawMarks(pen, area, graph) {
    pen.save();
    pen.font = '10px system-ui, sans-serif';
    // Where the last name ended, on each of two lines.
    const ends = [area.x, area.x];
    for (const { time, name, color } of this.#timeAxis?.marks ?? []) {
      const x = Math.round(graph.toDomXCoord(time) ?? 0);
      pen.fillStyle = color;
      pen.fillRect(x, area.y, 1, area.h);
      const { width } = pen.measureText(name);
      const left = x + 3 + width > area.x + area.w ? x - 3 - width : x + 3;
      const line = ends.findIndex((end) => left >= end);
      if (line < 0) continue;
      pen.fillText(name, left, area.y + 9 + 11 * line);
      ends[line] = left + width + 4;
    }
    pen.restore();
  }
}
