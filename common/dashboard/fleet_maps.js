import { element } from './dom.js';
import { isMappable, toPlace } from './geodesy.js';
import { Layout } from './layout.js';
import { MapView } from './map.js';
import { Scene } from './map_scene.js';

/** @typedef {{layout: Layout, shape: string, origin?: Place, pose?: Pose, trail: Point[], run: string, isWatched: boolean}} Robot */

/** A fleet's robots: on the Earth those whose origin is known, and on a plane the rest. */
export class FleetMaps {
  /** Whether or not the search shows them. @type {Map<string, Robot>} */
  #robots = new Map();
  /** The earth's and the plane's. */
  #maps;

  /** @param {Server} server @param {(id: string) => void} onPick */
  constructor(server, onPick) {
    this.#maps = [server, undefined].map((earth) => {
      const scene = new Scene();
      return { scene, view: new MapView(scene, earth, onPick) };
    });
    this.root = element('div', 'maps', ...this.#maps.map(({ view }) => view.root));
    this.root.hidden = true;
  }

  get size() {
    return this.#robots.size;
  }

  /** @param {Surroundings} surroundings */
  set surroundings(surroundings) {
    for (const { scene, view } of this.#maps) {
      scene.surroundings = surroundings;
      view.redraw();
    }
  }

  /** @param {string} id */
  placeOf(id) {
    const { origin, pose } = this.#robots.get(id) ?? {};
    return origin && pose && toPlace(origin, pose.x, pose.y);
  }

  /** Only a list says what the states mean. @param {Session[]} sessions */
  list(sessions) {
    this.#robots = new Map(sessions.flatMap(({ spec, states, estimate, origin }) => {
      const old = this.#robots.get(spec.id);
      /** @type {Robot} */
      const robot = old?.shape === String(states) ? old
        : { layout: new Layout(states, spec), shape: String(states), trail: [], run: '', isWatched: false };
      if (!robot.layout.position) return [];
      robot.origin = origin ?? robot.layout.originOf(estimate);
      if (estimate && !robot.isWatched) this.#place(robot, estimate);
      return [/** @type {const} */ ([spec.id, robot])];
    }));
  }

  /** @param {Watched} watched */
  move({ estimates, deleted_ids: deleted }) {
    for (const id of deleted) this.#robots.delete(id);
    for (const { session_id: id, states, estimate } of estimates) {
      const robot = this.#robots.get(id);
      if (robot?.shape !== String(states)) continue;
      robot.isWatched = true;
      robot.origin ??= robot.layout.originOf(estimate);
      this.#place(robot, estimate);
    }
  }

  /** @param {Map<string, string>} colors Of the robots to show. The first is drawn on top. */
  show(colors) {
    const [earth, plane] = this.#maps;
    const units = new Set();
    for (const { scene } of this.#maps) scene.markers.clear();
    for (const [id, color] of [...colors].reverse()) {
      const robot = this.#robots.get(id);
      if (!robot?.pose) continue;
      const { pose, trail, origin, layout } = robot;
      (isMappable(origin) ? earth : plane).scene.markers.set(id, { id, pose, trail, origin, color });
      if (!isMappable(origin) && layout.unit) units.add(layout.unit);
    }
    plane.scene.unit = units.size === 1 ? [...units][0] : '';
    plane.view.caption.textContent = earth.scene.markers.size > 0 ? 'In local frames' : '';
    for (const { scene, view } of this.#maps) {
      view.root.hidden = scene.markers.size === 0 && (scene === earth.scene || earth.scene.markers.size > 0);
      view.redraw();
    }
    this.root.hidden = this.#robots.size === 0;
  }

  destroy() {
    for (const { view } of this.#maps) view.destroy();
  }

  /** @param {Robot} robot @param {Estimate} estimate */
  #place(robot, estimate) {
    robot.pose = robot.layout.readPose?.(estimate);
    if (robot.run !== estimate.discontinuities || estimate.undetermined) robot.trail = [];
    robot.run = estimate.discontinuities;
    if (robot.pose) robot.trail.push([robot.pose.x, robot.pose.y]);
    robot.trail.splice(0, robot.trail.length - Math.min(300, Math.ceil(6000 / (this.size + 1))));
  }
}
