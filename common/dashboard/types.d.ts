// The server's JSON, as far as the page reads it. 64-bit integers and "NaN" come as strings.
declare const Dygraph: typeof import('dygraphs').default;

type Numeric = number | string;
interface Derived { name: string; unit: string; value: Numeric; stddev: Numeric }
interface Estimate {
  time_ns?: string;
  mean: Numeric[];
  stddev: Numeric[];
  covariance: Numeric[];
  discontinuities: string;
  undetermined: boolean;
  derived?: Derived[];
}
interface NamedEstimate { session_id: string; states: string[]; estimate: Estimate }
interface Watched { estimates: NamedEstimate[]; deleted_ids: string[] }
interface Counts { applied: string; gated: string; refused: string }
interface SensorHealth { name: string; condition: string; verdict: string; nis_ratio?: number }
interface Health { condition: string; verdict: string; idle: number; last_refusal: string; sensors: SensorHealth[] }
interface State { name: string; unit: string; angle: boolean; grid?: { min: number; max: number; cells: number } }
interface Session {
  spec: { id: string; group: string; labels: Record<string, string>; model?: { name: string; states: State[] } };
  filter: string;
  states: string[];
  estimate?: Estimate;
  counts?: Counts;
  health: Health;
}
interface SessionPage { sessions: Session[]; next_page_token: string }
interface Outcome { status: string; reason: string; innovation: Numeric[]; nis?: number; estimate: Estimate }
interface Entry { position: string; event: { time_ns?: string; update?: { sensor: string } }; outcome: Outcome }
interface HistoryPage { entries: Entry[]; end_position: string; next_position?: string }
type Spread = Pick<Estimate, 'mean' | 'stddev' | 'covariance'>;
interface Group {
  features: (Spread & { kind: string; key: string; states: string[] })[];
  sightings: { observer: string; kind: string; target: string; age: number; applied: boolean }[];
}
interface Posterior { samples: number[]; probabilities: number[] }

// The page's own.
type Point = [number, number];
interface Pose { x: number; y: number; heading?: number; xx: number; xy: number; yy: number }
interface Marker { id: string; pose: Pose; trail: Point[]; color: string }
interface Surroundings {
  features: { key: string; pose: Pose }[];
  // What was seen is a session's id, or a feature's place.
  sightings: { observer: string; seen: string | Pose; applied: boolean }[];
}
interface Patch { x: number; y: number; width: number; height: number; strength: number }
// A time, and then a value's low, middle and high.
type BandRow = [number, [number, number, number] | null];
// A time, and then the NIS ratio of a reading that was applied, or of one that was gated.
type NisRow = [number, number | null, number | null];

// What `kalmanctl replay --plot` embeds.
/** x, y, and whether the gate rejected it. */
type Fix = [number, number, boolean];

interface Report {
  title: string;
  states: string[];
  units: string[];
  sessions: {
    name: string;
    rows: number;
    estimates: Estimate[];
    nis: Record<string, [string, number, boolean][]>;
    fixes: Fix[];
    truth: Point[];
  }[];
}
