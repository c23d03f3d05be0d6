import { AttitudeView } from './attitude.js';
import { button, clockText, counted, element, listCard, refill } from './dom.js';
import { EstimatePlots } from './estimate_plots.js';
import { isMappable, placeText } from './geodesy.js';
import { MapView } from './map.js';
import { Scene } from './map_scene.js';
import { floorOf } from './occupancy.js';
import { partOf } from './run.js';

const MOST_MARK_ROWS = 50;

/** Each output's readings over time, and those that are of the position. @param {Reading[]} readings @param {Place | undefined} origin */
function tracksOf(readings, origin) {
  /** @type {Map<string, Track>} */
  const tracks = new Map();
  /** @type {Fix[]} */
  const fixes = [];
  for (const reading of readings) {
    const { sensor, layout, time, gated, innovation } = reading;
    const channels = layout.sensors.get(sensor) ?? [];
    const measured = channels.filter(({ isConstant }) => !isConstant);
    const local = layout.localValues(reading, origin);
    // A reading may leave out its constant outputs.
    const values = local.length === channels.length ? local : channels.map((channel) => local[measured.indexOf(channel)] ?? NaN);
    channels.forEach((channel, i) => {
      const key = `${sensor}\n${channel.name}`;
      if (!tracks.has(key)) tracks.set(key, { sensor, channel, dots: [] });
      tracks.get(key)?.dots.push({ time, gated, value: values[i], innovation: innovation[i] ?? NaN });
    });
    const [x, y] = layout.position?.map((name) => values[channels.findIndex(({ quantity }) => quantity === name)]) ?? [];
    if (Number.isFinite(x + y)) fixes.push([x, y, gated]);
  }
  return { tracks: [...tracks.values()], fixes };
}

/** @param {Sample[]} samples */
function trailOf(samples) {
  /** @type {Point[]} */
  const trail = [];
  samples.forEach(({ estimate, layout }, i) => {
    if (estimate.discontinuities !== samples[i - 1]?.estimate.discontinuities) trail.push([NaN, NaN]);
    const pose = estimate.undetermined ? undefined : layout.readPose?.(estimate);
    if (pose) trail.push([pose.x, pose.y]);
  });
  return trail;
}

/** One session over a span of time, and at one moment of it: its map, attitude, marks and plots. */
export class RunView {
  scene = new Scene();
  /** The columns, to which an owner may add. */
  side = element('div', 'stack side');
  main = element('div', 'stack');
  root = element('div', 'session', this.side, this.main);
  /** Its owner sets what a click and a drag do. @type {TimeAxis} */
  axis = { span: [0, 1], marks: [], cursor: undefined, onPick: () => {}, onZoom: () => {} };
  #plots = new EstimatePlots(this.axis);
  #markRows = element('tbody');
  #markCard = listCard('Marks', this.#markRows, 'marks');
  #server;
  /** @type {MapView | undefined} */
  #map;
  #attitude;
  /** @type {Point[]} */
  #trail = [];

  /** @param {import('./layout.js').Layout} layout @param {Grid[]} grids @param {Server} [server] */
  constructor(layout, grids, server) {
    this.#server = server;
    this.scene.unit = layout.unit;
    this.#map = layout.position && new MapView(this.scene);
    this.#attitude = layout.hasAttitude ? new AttitudeView() : undefined;
    this.#markCard.hidden = true;
    this.side.append(this.#map?.root ?? '', this.#attitude?.root ?? '', this.#markCard);
    this.main.append(this.#plots.root);
    if (!this.#map) return;
    Promise.all(grids.map(floorOf)).then((floors) => {
      this.scene.floors = floors;
      this.redrawMap();
    });
  }

  /** With tiles to show, the map moves from a plane to the Earth. @param {Place | undefined} origin */
  set origin(origin) {
    if (isMappable(origin) && !this.scene.origin && this.#map && this.#server?.map_tiles) {
      const earth = new MapView(this.scene, this.#server);
      this.#map.root.replaceWith(earth.root);
      this.#map.destroy();
      this.#map = earth;
    }
    this.scene.origin = origin ?? this.scene.origin;
  }

  /** @param {Run} whole @param {Span} span @param {Sample} cursor */
  show(whole, span, cursor) {
    const run = partOf(whole, span);
    const times = [...run.samples, ...run.readings].map(({ time }) => time);
    const [from, to] = times.length > 0 ? [times.reduce((a, b) => Math.min(a, b)), times.reduce((a, b) => Math.max(a, b))] : [cursor.time, cursor.time];
    this.axis.span = from < to ? [from, to] : [from - 0.5, to + 0.5];
    this.axis.marks = run.marks;
    const { tracks, fixes } = tracksOf(run.readings, this.scene.origin);
    this.scene.fixes = fixes;
    this.#trail = trailOf(run.samples);
    this.#plots.show(run, tracks, cursor);
    this.#showMarks(run.marks);
  }

  /** @param {Sample} sample @param {boolean} isPast */
  showCursor(sample, isPast) {
    this.axis.cursor = isPast ? sample.time : undefined;
    this.scene.isPast = isPast;
    this.#plots.showCursor(sample);
    this.#attitude?.show(sample);
    const { origin, markers } = this.scene;
    const pose = sample.layout.readPose?.(sample.estimate);
    markers.clear();
    if (pose) markers.set('', { id: '', pose, origin, trail: this.#trail, color: '#2563eb' });
    const place = sample.layout.placeOf(sample.estimate, origin);
    const text = place && pose ? placeText(place) : '';
    if (this.#map && this.#map.caption.textContent !== text) this.#map.caption.textContent = text;
    this.redrawMap();
  }

  redrawMap() {
    this.#map?.redraw();
  }

  destroy() {
    this.#plots.destroy();
    this.#map?.destroy();
    this.#attitude?.destroy();
  }

  /** @param {Mark[]} marks */
  #showMarks(marks) {
    this.#markCard.hidden = marks.length === 0;
    const rows = marks.slice(-MOST_MARK_ROWS).reverse().map(({ time, name, color, text }) => {
      const title = element('b', '', name);
      title.style.color = color;
      return element('tr', '', element('td', '', title, ` ${text}`),
        element('td', 'number', button(clockText(time), () => this.axis.onPick(time), `Go to the ${name} at ${clockText(time)}`)));
    });
    if (marks.length > MOST_MARK_ROWS) rows.push(element('tr', '', element('td', 'faint', `${counted(marks.length - MOST_MARK_ROWS)} earlier ones`)));
    refill(this.#markRows, rows);
  }
}
