// The features and sightings of the groups that the map shows.

import { get, Refusal } from './api.js';
import { poseReader } from './pose.js';

const MOST_GROUPS = 10;
const SIGHTING_LASTS = 1.5; // Seconds.

/** @param {string} name @param {AbortSignal} signal @returns {Promise<Group[]>} */
async function groupOrNone(name, signal) {
  try {
    return [await get(`groups/${encodeURIComponent(name)}`, {}, signal)];
  } catch (error) {
    // The token may cover a session and not its group, and a group may have just gone.
    if (error instanceof Refusal && error.status < 500) return [];
    throw error;
  }
}

/** @param {Session[]} sessions @param {AbortSignal} signal @returns {Promise<Surroundings>} */
export async function surroundingsOf(sessions, signal) {
  const names = [...new Set(sessions.map(({ spec }) => spec.group).filter(Boolean))].slice(0, MOST_GROUPS);
  /** @type {Surroundings} */
  const surroundings = { features: [], sightings: [] };
  for (const group of (await Promise.all(names.map((name) => groupOrNone(name, signal)))).flat()) {
    /** @type {Map<string, Pose>} */
    const poses = new Map();
    for (const feature of group.features) {
      const pose = poseReader(feature.states)?.(feature);
      if (!pose) continue;
      poses.set(`${feature.kind} ${feature.key}`, pose);
      surroundings.features.push({ key: feature.key, pose, members: group.members });
    }
    for (const { observer, kind, target, age, applied } of group.sightings) {
      const seen = kind ? poses.get(`${kind} ${target}`) : target;
      if (seen && age <= SIGHTING_LASTS) surroundings.sightings.push({ observer, seen, applied });
    }
  }
  return surroundings;
}
