import { button, element, freshPen } from './dom.js';
import { toPlace } from './geodesy.js';

const LABEL = 'Positions, with trails and 95% ellipses';
const MOST_TILE_ZOOM = 19; // Closer in, these tiles are enlarged.

/**
 * A scene on the Earth, or on a plane with x to the right and y up. It follows the scene until it is dragged or
 * zoomed. Leaflet keeps the view and the tiles, and is given no user's text. The scene is on one canvas above
 * those, since a fleet has thousands of shapes that all move.
 */
export class MapView {
  caption = element('span', 'caption');
  #canvas = element('canvas');
  #scene;
  #map;
  #isEarth;
  /** They join the map once it has a view, so that none is fetched for nothing. */
  #tiles;
  #follows = true;
  #isFitted = false;
  #isFitting = false;
  #frame = 0;
  #observer = new ResizeObserver(() => this.redraw());

  /**
   * @param {import('./map_scene.js').Scene} scene
   * @param {Server} [earth] If the scene has origins to be placed by: the server, with its tiles.
   * @param {(id: string) => void} [onPick]
   */
  constructor(scene, earth, onPick) {
    this.#scene = scene;
    this.#isEarth = Boolean(earth);
    this.#tiles = earth?.map_tiles ? L.tileLayer(earth.map_tiles, { maxNativeZoom: MOST_TILE_ZOOM, maxZoom: 25 }) : undefined;
    const ground = element('div', 'ground');
    this.#map = L.map(ground, {
      ...earth ? { minZoom: 1, maxZoom: 25 } : { crs: L.CRS.Simple, minZoom: -30, maxZoom: 20 },
      // Tiles have seams between whole zooms.
      zoomSnap: this.#tiles ? 1 : 0, center: [0, 0], zoom: 1, trackResize: false,
      zoomControl: false, attributionControl: false, zoomAnimation: false, fadeAnimation: false, inertia: false,
    });
    if (earth) L.control.scale({ imperial: false, position: 'bottomright' }).addTo(this.#map);
    this.#canvas.setAttribute('role', 'img');
    this.#canvas.setAttribute('aria-label', LABEL);
    const fit = () => {
      this.#follows = true;
      this.#isFitted = false;
      this.redraw();
    };
    this.root = element('div', earth ? 'card map earth' : 'card map', ground, this.#canvas,
      element('div', 'row', button('+', () => this.#map.zoomIn(), 'Zoom in'), button('−', () => this.#map.zoomOut(), 'Zoom out'), button('Fit', fit)),
      this.caption, element('span', 'credit', earth?.map_attribution ?? ''));
    this.#observer.observe(this.root);
    this.#listen(ground, onPick);
  }

  redraw() {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      this.#draw();
    });
  }

  destroy() {
    cancelAnimationFrame(this.#frame);
    this.#frame = -1; // No more are asked for.
    this.#observer.disconnect();
    this.#map.remove();
  }

  /** @param {HTMLElement} ground @param {(id: string) => void} [onPick] */
  #listen(ground, onPick) {
    this.#map.on('movestart', () => { this.#follows &&= this.#isFitting; });
    this.#map.on('move', () => this.#isFitting || this.redraw());
    if (!onPick) return;
    this.#map.on('mousemove', (event) => {
      ground.title = this.#markersAt(event).slice(0, 10).map(({ id }) => id).join('\n');
      ground.style.cursor = ground.title && 'pointer';
    });
    this.#map.on('click', (event) => {
      const near = this.#markersAt(event);
      if (near.length === 0) return;
      const bounds = L.latLngBounds(near.map(({ pose, origin }) => this.#degreesOf(pose.x, pose.y, origin)));
      const zoom = this.#zoomFor(bounds);
      // Robots that a closer look would tell apart get one.
      if (near.length > 1 && !bounds.getNorthWest().equals(bounds.getSouthEast()) && zoom > this.#map.getZoom()) {
        this.#map.setView(bounds.getCenter(), zoom, { animate: false });
      } else {
        onPick(near[0].id);
      }
    });
  }

  /** Leaflet calls a plane's y and x a latitude and a longitude too. @param {number} x @param {number} y @param {Place} [origin] */
  #degreesOf(x, y, origin) {
    // An estimate that has run away still has to be somewhere.
    const farthest = this.#isEarth ? 3e6 : 1e11;
    const [east, north] = [x, y].map((part) => Math.max(-farthest, Math.min(farthest, part)));
    if (!this.#isEarth || !origin) return L.latLng(north, east);
    const { latitude, longitude } = toPlace(origin, east, north);
    return L.latLng(latitude, longitude);
  }

  /** @returns {Viewport} */
  #viewport() {
    const map = this.#map;
    const corner = map.getPixelBounds().getTopLeft();
    const { x: width, y: height } = map.getSize();
    // Leaflet's own conversion rounds to whole pixels, which makes a track jagged.
    /** @param {import('leaflet').LatLng} degrees @returns {Point} */
    const pixelOf = (degrees) => {
      const { x, y } = map.project(degrees, map.getZoom());
      return [x - corner.x, y - corner.y];
    };
    return {
      size: [width, height], bounds: map.getBounds(), isEarth: this.#isEarth,
      pixel: (x, y, origin) => pixelOf(this.#degreesOf(x, y, origin)),
      pixelOfDegrees: (latitude, longitude) => pixelOf(L.latLng(latitude, longitude)),
    };
  }

  /** The nearest, and any on the same spot. @param {import('leaflet').LeafletEvent} event */
  #markersAt(event) {
    const { x, y } = /** @type {import('leaflet').LeafletMouseEvent} */ (event).containerPoint;
    const { pixel } = this.#viewport();
    const near = [...this.#scene.markers.values()].map((marker) => {
      const [across, down] = pixel(marker.pose.x, marker.pose.y, marker.origin);
      return { marker, across, down, distance: Math.hypot(across - x, down - y) };
    }).filter(({ distance }) => distance < 16).sort((a, b) => a.distance - b.distance);
    return near.filter(({ across, down }) => Math.hypot(across - near[0].across, down - near[0].down) < 8).map(({ marker }) => marker);
  }

  /** @param {import('leaflet').LatLngBounds} bounds */
  #zoomFor(bounds) {
    const map = this.#map;
    const closest = this.#tiles ? MOST_TILE_ZOOM + 1 : this.#isEarth ? 24 : 12;
    return Math.min(map.getBoundsZoom(bounds, false, map.getSize().multiplyBy(0.22)), closest);
  }

  /** It moves only when something leaves the view or much of that is empty. */
  #follow() {
    const bounds = L.latLngBounds([]);
    this.#scene.outline((x, y, origin) => bounds.extend(this.#degreesOf(x, y, origin)));
    if (!bounds.isValid()) return;
    const zoom = this.#zoomFor(bounds);
    if (this.#isFitted && this.#map.getBounds().pad(-0.02).contains(bounds) && zoom <= this.#map.getZoom() + 1) return;
    const [low, high] = [bounds.getSouthWest(), bounds.getNorthEast()].map((corner) => this.#map.project(corner, zoom));
    this.#isFitting = this.#isFitted = true;
    this.#map.setView(this.#map.unproject(low.add(high).divideBy(2), zoom), zoom, { animate: false });
    this.#isFitting = false;
    this.#tiles?.addTo(this.#map);
  }

  #draw() {
    const pen = freshPen(this.#canvas);
    if (!pen) return;
    this.#map.invalidateSize({ animate: false });
    if (this.#follows) this.#follow();
    const own = this.#canvas.getBoundingClientRect();
    const covered = [...this.root.querySelectorAll('.row, .caption, .credit, .leaflet-control')].map((control) => {
      const { left, top, right, bottom } = control.getBoundingClientRect();
      return /** @type {Box} */ ([left - own.left, top - own.top, right - own.left, bottom - own.top]);
    });
    this.#scene.draw(pen, this.#viewport(), covered);
    const { features, sightings } = this.#scene.surroundings;
    const more = features.length + sightings.length > 0 ? `; ${features.length} features and ${sightings.length} sightings` : '';
    this.#canvas.setAttribute('aria-label', LABEL + more);
  }
}
