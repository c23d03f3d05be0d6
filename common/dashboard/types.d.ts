// The server's JSON, as far as the page reads it. 64-bit integers and "NaN" come as strings.
declare const Dygraph: typeof import('dygraphs').default;

type Numeric = number | string;
interface Server { version: string; map_tiles: string; map_attribution: string }
interface Place { latitude: number; longitude: number; height: number }
interface Derived { value: Numeric; stddev: Numeric }
interface Estimate {
  time_ns?: string;
  mean: Numeric[];
  stddev: Numeric[];
  covariance?: Numeric[];
  xy?: Numeric; // In a report, in place of the covariance: that of the position.
  discontinuities: string;
  undetermined: boolean;
  derived: Derived[];
  place?: Place;
}
interface NamedEstimate { session_id: string; states: string[]; estimate: Estimate }
interface Watched { estimates: NamedEstimate[]; deleted_ids: string[] }
interface Counts { applied: string; gated: string; refused: string }
interface SensorHealth { name: string; condition: string; verdict: string; nis_ratio?: number }
interface Health { condition: string; verdict: string; idle: number; last_refusal: string; sensors: SensorHealth[] }
interface Named { name: string; unit: string; angle: boolean; size?: number; quaternion: boolean; geodetic: string }
interface State extends Named { calibration: boolean; grid?: { min: number; max: number; cells: number } }
interface Sensor {
  name: string;
  arguments: string[];
  outputs: (Named & { value: string; constant?: number })[];
  observation?: { rows: { values: number[] }[] };
  feedthrough?: object;
  scan?: object;
  peer: string;
  feature: string;
}
interface Grid {
  resolution: number;
  origin_x: number;
  origin_y: number;
  origin_yaw: number;
  rows: string[];
  width: number;
  height: number;
  cells: string;
}
interface Model {
  name: string;
  states: State[];
  derived: { name: string; unit: string; value: string }[];
  parameters: { name: string; value: number }[];
  sensors: Sensor[];
  maps: Grid[];
  origin?: Place;
}
interface Spec { model?: Model; parameters: Record<string, number> }
interface Session {
  spec: Spec & { id: string; group: string; labels: Record<string, string> };
  revision: string;
  parameters: Record<string, number>;
  origin?: Place;
  filter: string;
  states: string[];
  estimate?: Estimate;
  counts?: Counts;
  health: Health;
}
interface SessionPage { sessions: Session[]; next_page_token: string }
interface Outcome {
  status: string;
  reason: string;
  innovation: Numeric[];
  nis?: Numeric;
  estimate: Estimate;
  notices: { kind: string; text: string }[];
}
interface Entry {
  position: string;
  event: {
    time_ns?: string;
    update?: { sensor: string; values: Numeric[] };
    reset?: object;
    set_parameters?: { values: Record<string, number> };
  };
  outcome: Outcome;
}
interface HistoryPage {
  entries: Entry[];
  oldest_position: string;
  end_position: string;
  next_position?: string;
  revision: string;
  states: string[];
  spec?: Spec;
}
type Spread = Pick<Estimate, 'mean' | 'stddev' | 'covariance' | 'xy'>;
interface Group {
  members: string[];
  features: (Spread & { kind: string; key: string; states: string[] })[];
  sightings: { observer: string; kind: string; target: string; age: number; applied: boolean }[];
}
interface Posterior { samples: number[]; probabilities: number[] }

// The page's own. Times are seconds on the robot's clock.
type Point = [number, number];
type Span = [from: number, to: number];
type Box = [left: number, top: number, right: number, bottom: number];
interface Pose { x: number; y: number; heading?: number; xx: number; xy: number; yy: number }
interface Marker { id: string; pose: Pose; origin?: Place; trail: Point[]; color: string }
interface Surroundings {
  features: { key: string; pose: Pose; members: string[] }[];
  // What was seen is a session's id, or a feature's place.
  sightings: { observer: string; seen: string | Pose; applied: boolean }[];
}
interface Patch { x: number; y: number; width: number; height: number; strength: number }
type Fix = [x: number, y: number, gated: boolean];
// An occupancy grid. The corners are of its known cells.
interface Floor { picture: ImageBitmap; pointOf(column: number, row: number): Point; corners: Point[] }
interface Viewport {
  size: Point;
  bounds: import('leaflet').LatLngBounds;
  isEarth: boolean;
  pixel(x: number, y: number, origin?: Place): Point;
  pixelOfDegrees(latitude: number, longitude: number): Point;
}

// `read` gives a mean and a stddev.
interface Quantity { unit: string; isAngle?: boolean; isMinor?: boolean; read(estimate: Estimate): number[] }
// One component of a sensor's readings.
interface Channel {
  name: string;
  unit: string;
  quantity?: string; // That it measures directly.
  geodeticAxis: number; // East, north or up as 0, 1 or 2, and otherwise -1.
  isAngle: boolean;
  isQuaternion: boolean;
  isConstant: boolean;
}
interface Sample { position: number; time: number; estimate: Estimate; layout: import('./layout.js').Layout }
interface Reading {
  time: number;
  sensor: string;
  layout: import('./layout.js').Layout;
  gated: boolean;
  ratio: number; // Of its NIS, or NaN.
  values: number[];
  innovation: number[];
}
interface Mark { time: number; name: string; color: string; text: string }
interface Run { samples: Sample[]; readings: Reading[]; marks: Mark[] }
interface Dot { time: number; gated: boolean; value: number; innovation: number }
interface Track { sensor: string; channel: Channel; dots: Dot[] }
interface TimeAxis { span: Span; marks: Mark[]; cursor?: number; onPick(time: number): void; onZoom(span?: Span): void }
// Where a player gets its run.
interface Source {
  readonly run: Run;
  readonly latest: Sample | undefined;
  readonly extent: Span; // Of positions.
  readonly note: string;
  follow(length: number): void;
  stop(): void;
  // The span on the clock that held at the anchor's position.
  load(span: Span, anchor: number): void;
  sampleAt(position: number): Promise<Sample | undefined>;
}

// What `kalmanctl replay --plot` embeds.
interface Report {
  title: string;
  spec: Spec;
  states: string[];
  sessions: {
    name: string;
    rows: number;
    estimates: Estimate[];
    readings: [discontinuities: number, time_ns: string, sensor: string, gated: boolean, ratio: Numeric, values: Numeric[], innovation: Numeric[]][];
    marks: [discontinuities: number, time_ns: string, kind: string, text: string][];
    truth: Point[];
  }[];
}
