from kalmand.v1 import filter_pb2 as _filter_pb2
from kalmand.v1 import mapping_pb2 as _mapping_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor
DISTRIBUTION_LAPLACE: Distribution
DISTRIBUTION_STUDENT_T: Distribution
DISTRIBUTION_UNIFORM: Distribution
DISTRIBUTION_UNSPECIFIED: Distribution
GEODETIC_HEIGHT: Geodetic
GEODETIC_LATITUDE: Geodetic
GEODETIC_LONGITUDE: Geodetic
GEODETIC_UNSPECIFIED: Geodetic

class Adaptation(_message.Message):
    __slots__ = ["max_scale", "min_scale"]
    MAX_SCALE_FIELD_NUMBER: _ClassVar[int]
    MIN_SCALE_FIELD_NUMBER: _ClassVar[int]
    max_scale: float
    min_scale: float
    def __init__(self, min_scale: _Optional[float] = ..., max_scale: _Optional[float] = ...) -> None: ...

class Average(_message.Message):
    __slots__ = ["name", "size", "time_constant", "value"]
    NAME_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    TIME_CONSTANT_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    name: str
    size: int
    time_constant: float
    value: str
    def __init__(self, name: _Optional[str] = ..., value: _Optional[str] = ..., time_constant: _Optional[float] = ..., size: _Optional[int] = ...) -> None: ...

class ClockJumps(_message.Message):
    __slots__ = ["policy", "stamps"]
    class Policy(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = []
    POLICY_FIELD_NUMBER: _ClassVar[int]
    POLICY_REFUSE: ClockJumps.Policy
    POLICY_RESET: ClockJumps.Policy
    POLICY_UNSPECIFIED: ClockJumps.Policy
    STAMPS_FIELD_NUMBER: _ClassVar[int]
    policy: ClockJumps.Policy
    stamps: int
    def __init__(self, policy: _Optional[_Union[ClockJumps.Policy, str]] = ..., stamps: _Optional[int] = ...) -> None: ...

class Component(_message.Message):
    __slots__ = ["degrees_of_freedom", "distribution", "mean", "stddev", "weight"]
    DEGREES_OF_FREEDOM_FIELD_NUMBER: _ClassVar[int]
    DISTRIBUTION_FIELD_NUMBER: _ClassVar[int]
    MEAN_FIELD_NUMBER: _ClassVar[int]
    STDDEV_FIELD_NUMBER: _ClassVar[int]
    WEIGHT_FIELD_NUMBER: _ClassVar[int]
    degrees_of_freedom: float
    distribution: Distribution
    mean: float
    stddev: float
    weight: float
    def __init__(self, weight: _Optional[float] = ..., mean: _Optional[float] = ..., stddev: _Optional[float] = ..., distribution: _Optional[_Union[Distribution, str]] = ..., degrees_of_freedom: _Optional[float] = ...) -> None: ...

class Derived(_message.Message):
    __slots__ = ["name", "unit", "value"]
    NAME_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    name: str
    unit: str
    value: str
    def __init__(self, name: _Optional[str] = ..., unit: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...

class Dynamics(_message.Message):
    __slots__ = ["adaptation", "equations", "linear", "max_step", "noises", "period", "tables"]
    ADAPTATION_FIELD_NUMBER: _ClassVar[int]
    EQUATIONS_FIELD_NUMBER: _ClassVar[int]
    LINEAR_FIELD_NUMBER: _ClassVar[int]
    MAX_STEP_FIELD_NUMBER: _ClassVar[int]
    NOISES_FIELD_NUMBER: _ClassVar[int]
    PERIOD_FIELD_NUMBER: _ClassVar[int]
    TABLES_FIELD_NUMBER: _ClassVar[int]
    adaptation: Adaptation
    equations: _containers.RepeatedScalarFieldContainer[str]
    linear: LinearDynamics
    max_step: float
    noises: _containers.RepeatedCompositeFieldContainer[Noise]
    period: float
    tables: _containers.RepeatedCompositeFieldContainer[TransitionTable]
    def __init__(self, equations: _Optional[_Iterable[str]] = ..., noises: _Optional[_Iterable[_Union[Noise, _Mapping]]] = ..., linear: _Optional[_Union[LinearDynamics, _Mapping]] = ..., period: _Optional[float] = ..., max_step: _Optional[float] = ..., tables: _Optional[_Iterable[_Union[TransitionTable, _Mapping]]] = ..., adaptation: _Optional[_Union[Adaptation, _Mapping]] = ...) -> None: ...

class FeatureKind(_message.Message):
    __slots__ = ["name", "states"]
    NAME_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    name: str
    states: _containers.RepeatedCompositeFieldContainer[State]
    def __init__(self, name: _Optional[str] = ..., states: _Optional[_Iterable[_Union[State, _Mapping]]] = ...) -> None: ...

class Gate(_message.Message):
    __slots__ = ["fault_duration", "mahalanobis", "probability", "recover_after"]
    FAULT_DURATION_FIELD_NUMBER: _ClassVar[int]
    MAHALANOBIS_FIELD_NUMBER: _ClassVar[int]
    PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    RECOVER_AFTER_FIELD_NUMBER: _ClassVar[int]
    fault_duration: float
    mahalanobis: float
    probability: float
    recover_after: int
    def __init__(self, probability: _Optional[float] = ..., recover_after: _Optional[int] = ..., fault_duration: _Optional[float] = ..., mahalanobis: _Optional[float] = ...) -> None: ...

class Grid(_message.Message):
    __slots__ = ["cells", "max", "min"]
    CELLS_FIELD_NUMBER: _ClassVar[int]
    MAX_FIELD_NUMBER: _ClassVar[int]
    MIN_FIELD_NUMBER: _ClassVar[int]
    cells: int
    max: float
    min: float
    def __init__(self, min: _Optional[float] = ..., max: _Optional[float] = ..., cells: _Optional[int] = ...) -> None: ...

class HeadingSearch(_message.Message):
    __slots__ = ["hypotheses", "state", "vectors"]
    HYPOTHESES_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    VECTORS_FIELD_NUMBER: _ClassVar[int]
    hypotheses: int
    state: str
    vectors: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, state: _Optional[str] = ..., vectors: _Optional[_Iterable[str]] = ..., hypotheses: _Optional[int] = ...) -> None: ...

class Input(_message.Message):
    __slots__ = ["name", "of_step_before", "size", "typical", "unit"]
    NAME_FIELD_NUMBER: _ClassVar[int]
    OF_STEP_BEFORE_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    TYPICAL_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    name: str
    of_step_before: bool
    size: int
    typical: Range
    unit: str
    def __init__(self, name: _Optional[str] = ..., unit: _Optional[str] = ..., size: _Optional[int] = ..., typical: _Optional[_Union[Range, _Mapping]] = ..., of_step_before: bool = ...) -> None: ...

class LinearDynamics(_message.Message):
    __slots__ = ["continuous", "control", "process_noise", "transition"]
    CONTINUOUS_FIELD_NUMBER: _ClassVar[int]
    CONTROL_FIELD_NUMBER: _ClassVar[int]
    PROCESS_NOISE_FIELD_NUMBER: _ClassVar[int]
    TRANSITION_FIELD_NUMBER: _ClassVar[int]
    continuous: bool
    control: Matrix
    process_noise: Matrix
    transition: Matrix
    def __init__(self, continuous: bool = ..., transition: _Optional[_Union[Matrix, _Mapping]] = ..., control: _Optional[_Union[Matrix, _Mapping]] = ..., process_noise: _Optional[_Union[Matrix, _Mapping]] = ...) -> None: ...

class Map(_message.Message):
    __slots__ = ["cells", "file", "height", "name", "origin_x", "origin_y", "origin_yaw", "resolution", "rows", "width"]
    CELLS_FIELD_NUMBER: _ClassVar[int]
    FILE_FIELD_NUMBER: _ClassVar[int]
    HEIGHT_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    ORIGIN_X_FIELD_NUMBER: _ClassVar[int]
    ORIGIN_YAW_FIELD_NUMBER: _ClassVar[int]
    ORIGIN_Y_FIELD_NUMBER: _ClassVar[int]
    RESOLUTION_FIELD_NUMBER: _ClassVar[int]
    ROWS_FIELD_NUMBER: _ClassVar[int]
    WIDTH_FIELD_NUMBER: _ClassVar[int]
    cells: bytes
    file: str
    height: int
    name: str
    origin_x: float
    origin_y: float
    origin_yaw: float
    resolution: float
    rows: _containers.RepeatedScalarFieldContainer[str]
    width: int
    def __init__(self, name: _Optional[str] = ..., file: _Optional[str] = ..., resolution: _Optional[float] = ..., origin_x: _Optional[float] = ..., origin_y: _Optional[float] = ..., origin_yaw: _Optional[float] = ..., rows: _Optional[_Iterable[str]] = ..., width: _Optional[int] = ..., height: _Optional[int] = ..., cells: _Optional[bytes] = ...) -> None: ...

class Matrix(_message.Message):
    __slots__ = ["rows"]
    class Row(_message.Message):
        __slots__ = ["values"]
        VALUES_FIELD_NUMBER: _ClassVar[int]
        values: _containers.RepeatedScalarFieldContainer[float]
        def __init__(self, values: _Optional[_Iterable[float]] = ...) -> None: ...
    ROWS_FIELD_NUMBER: _ClassVar[int]
    rows: _containers.RepeatedCompositeFieldContainer[Matrix.Row]
    def __init__(self, rows: _Optional[_Iterable[_Union[Matrix.Row, _Mapping]]] = ...) -> None: ...

class Mode(_message.Message):
    __slots__ = ["dynamics", "name", "probability"]
    DYNAMICS_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    dynamics: Dynamics
    name: str
    probability: float
    def __init__(self, name: _Optional[str] = ..., dynamics: _Optional[_Union[Dynamics, _Mapping]] = ..., probability: _Optional[float] = ...) -> None: ...

class Model(_message.Message):
    __slots__ = ["averages", "clock_jumps", "definitions", "derived", "dynamics", "edition", "features", "filter", "heading_search", "include", "included_files", "initial_covariance", "input_latency_parameter", "inputs", "late_window", "mapping", "maps", "max_gap", "mode_transition", "modes", "name", "origin", "parameters", "sensors", "starts", "states", "tables"]
    class IncludedFilesEntry(_message.Message):
        __slots__ = ["key", "value"]
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: bytes
        def __init__(self, key: _Optional[str] = ..., value: _Optional[bytes] = ...) -> None: ...
    AVERAGES_FIELD_NUMBER: _ClassVar[int]
    CLOCK_JUMPS_FIELD_NUMBER: _ClassVar[int]
    DEFINITIONS_FIELD_NUMBER: _ClassVar[int]
    DERIVED_FIELD_NUMBER: _ClassVar[int]
    DYNAMICS_FIELD_NUMBER: _ClassVar[int]
    EDITION_FIELD_NUMBER: _ClassVar[int]
    FEATURES_FIELD_NUMBER: _ClassVar[int]
    FILTER_FIELD_NUMBER: _ClassVar[int]
    HEADING_SEARCH_FIELD_NUMBER: _ClassVar[int]
    INCLUDED_FILES_FIELD_NUMBER: _ClassVar[int]
    INCLUDE_FIELD_NUMBER: _ClassVar[int]
    INITIAL_COVARIANCE_FIELD_NUMBER: _ClassVar[int]
    INPUTS_FIELD_NUMBER: _ClassVar[int]
    INPUT_LATENCY_PARAMETER_FIELD_NUMBER: _ClassVar[int]
    LATE_WINDOW_FIELD_NUMBER: _ClassVar[int]
    MAPPING_FIELD_NUMBER: _ClassVar[int]
    MAPS_FIELD_NUMBER: _ClassVar[int]
    MAX_GAP_FIELD_NUMBER: _ClassVar[int]
    MODES_FIELD_NUMBER: _ClassVar[int]
    MODE_TRANSITION_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    ORIGIN_FIELD_NUMBER: _ClassVar[int]
    PARAMETERS_FIELD_NUMBER: _ClassVar[int]
    SENSORS_FIELD_NUMBER: _ClassVar[int]
    STARTS_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    TABLES_FIELD_NUMBER: _ClassVar[int]
    averages: _containers.RepeatedCompositeFieldContainer[Average]
    clock_jumps: ClockJumps
    definitions: _containers.RepeatedScalarFieldContainer[str]
    derived: _containers.RepeatedCompositeFieldContainer[Derived]
    dynamics: Dynamics
    edition: int
    features: _containers.RepeatedCompositeFieldContainer[FeatureKind]
    filter: _filter_pb2.Filter
    heading_search: HeadingSearch
    include: _containers.RepeatedScalarFieldContainer[str]
    included_files: _containers.ScalarMap[str, bytes]
    initial_covariance: Matrix
    input_latency_parameter: str
    inputs: _containers.RepeatedCompositeFieldContainer[Input]
    late_window: float
    mapping: _mapping_pb2.Mapping
    maps: _containers.RepeatedCompositeFieldContainer[Map]
    max_gap: float
    mode_transition: Matrix
    modes: _containers.RepeatedCompositeFieldContainer[Mode]
    name: str
    origin: Place
    parameters: _containers.RepeatedCompositeFieldContainer[Parameter]
    sensors: _containers.RepeatedCompositeFieldContainer[Sensor]
    starts: _containers.RepeatedScalarFieldContainer[str]
    states: _containers.RepeatedCompositeFieldContainer[State]
    tables: _containers.RepeatedCompositeFieldContainer[Table]
    def __init__(self, name: _Optional[str] = ..., states: _Optional[_Iterable[_Union[State, _Mapping]]] = ..., initial_covariance: _Optional[_Union[Matrix, _Mapping]] = ..., parameters: _Optional[_Iterable[_Union[Parameter, _Mapping]]] = ..., inputs: _Optional[_Iterable[_Union[Input, _Mapping]]] = ..., dynamics: _Optional[_Union[Dynamics, _Mapping]] = ..., sensors: _Optional[_Iterable[_Union[Sensor, _Mapping]]] = ..., filter: _Optional[_Union[_filter_pb2.Filter, _Mapping]] = ..., late_window: _Optional[float] = ..., max_gap: _Optional[float] = ..., clock_jumps: _Optional[_Union[ClockJumps, _Mapping]] = ..., modes: _Optional[_Iterable[_Union[Mode, _Mapping]]] = ..., mode_transition: _Optional[_Union[Matrix, _Mapping]] = ..., tables: _Optional[_Iterable[_Union[Table, _Mapping]]] = ..., maps: _Optional[_Iterable[_Union[Map, _Mapping]]] = ..., origin: _Optional[_Union[Place, _Mapping]] = ..., edition: _Optional[int] = ..., include: _Optional[_Iterable[str]] = ..., included_files: _Optional[_Mapping[str, bytes]] = ..., definitions: _Optional[_Iterable[str]] = ..., averages: _Optional[_Iterable[_Union[Average, _Mapping]]] = ..., starts: _Optional[_Iterable[str]] = ..., derived: _Optional[_Iterable[_Union[Derived, _Mapping]]] = ..., heading_search: _Optional[_Union[HeadingSearch, _Mapping]] = ..., input_latency_parameter: _Optional[str] = ..., mapping: _Optional[_Union[_mapping_pb2.Mapping, _Mapping]] = ..., features: _Optional[_Iterable[_Union[FeatureKind, _Mapping]]] = ...) -> None: ...

class Noise(_message.Message):
    __slots__ = ["degrees_of_freedom", "distribution", "mixture", "name", "size", "stddev", "stddev_expression"]
    DEGREES_OF_FREEDOM_FIELD_NUMBER: _ClassVar[int]
    DISTRIBUTION_FIELD_NUMBER: _ClassVar[int]
    MIXTURE_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    STDDEV_EXPRESSION_FIELD_NUMBER: _ClassVar[int]
    STDDEV_FIELD_NUMBER: _ClassVar[int]
    degrees_of_freedom: float
    distribution: Distribution
    mixture: _containers.RepeatedCompositeFieldContainer[Component]
    name: str
    size: int
    stddev: float
    stddev_expression: str
    def __init__(self, name: _Optional[str] = ..., stddev: _Optional[float] = ..., stddev_expression: _Optional[str] = ..., distribution: _Optional[_Union[Distribution, str]] = ..., degrees_of_freedom: _Optional[float] = ..., mixture: _Optional[_Iterable[_Union[Component, _Mapping]]] = ..., size: _Optional[int] = ...) -> None: ...

class Outliers(_message.Message):
    __slots__ = ["degrees_of_freedom"]
    DEGREES_OF_FREEDOM_FIELD_NUMBER: _ClassVar[int]
    degrees_of_freedom: float
    def __init__(self, degrees_of_freedom: _Optional[float] = ...) -> None: ...

class Output(_message.Message):
    __slots__ = ["angle", "constant", "degrees_of_freedom", "distribution", "geodetic", "mixture", "name", "quaternion", "size", "stddev", "stddev_expression", "unbiased", "unit", "value"]
    ANGLE_FIELD_NUMBER: _ClassVar[int]
    CONSTANT_FIELD_NUMBER: _ClassVar[int]
    DEGREES_OF_FREEDOM_FIELD_NUMBER: _ClassVar[int]
    DISTRIBUTION_FIELD_NUMBER: _ClassVar[int]
    GEODETIC_FIELD_NUMBER: _ClassVar[int]
    MIXTURE_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    QUATERNION_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    STDDEV_EXPRESSION_FIELD_NUMBER: _ClassVar[int]
    STDDEV_FIELD_NUMBER: _ClassVar[int]
    UNBIASED_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    angle: bool
    constant: float
    degrees_of_freedom: float
    distribution: Distribution
    geodetic: Geodetic
    mixture: _containers.RepeatedCompositeFieldContainer[Component]
    name: str
    quaternion: bool
    size: int
    stddev: float
    stddev_expression: str
    unbiased: bool
    unit: str
    value: str
    def __init__(self, name: _Optional[str] = ..., unit: _Optional[str] = ..., value: _Optional[str] = ..., angle: bool = ..., stddev: _Optional[float] = ..., stddev_expression: _Optional[str] = ..., distribution: _Optional[_Union[Distribution, str]] = ..., degrees_of_freedom: _Optional[float] = ..., mixture: _Optional[_Iterable[_Union[Component, _Mapping]]] = ..., size: _Optional[int] = ..., quaternion: bool = ..., constant: _Optional[float] = ..., geodetic: _Optional[_Union[Geodetic, str]] = ..., unbiased: bool = ...) -> None: ...

class Parameter(_message.Message):
    __slots__ = ["is_noise", "name", "tunable", "value", "values"]
    IS_NOISE_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    TUNABLE_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    is_noise: bool
    name: str
    tunable: bool
    value: float
    values: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, name: _Optional[str] = ..., value: _Optional[float] = ..., tunable: bool = ..., values: _Optional[_Iterable[float]] = ..., is_noise: bool = ...) -> None: ...

class Place(_message.Message):
    __slots__ = ["height", "latitude", "longitude"]
    HEIGHT_FIELD_NUMBER: _ClassVar[int]
    LATITUDE_FIELD_NUMBER: _ClassVar[int]
    LONGITUDE_FIELD_NUMBER: _ClassVar[int]
    height: float
    latitude: float
    longitude: float
    def __init__(self, latitude: _Optional[float] = ..., longitude: _Optional[float] = ..., height: _Optional[float] = ...) -> None: ...

class Range(_message.Message):
    __slots__ = ["max", "min"]
    MAX_FIELD_NUMBER: _ClassVar[int]
    MIN_FIELD_NUMBER: _ClassVar[int]
    max: float
    min: float
    def __init__(self, min: _Optional[float] = ..., max: _Optional[float] = ...) -> None: ...

class Scan(_message.Message):
    __slots__ = ["beams", "used"]
    BEAMS_FIELD_NUMBER: _ClassVar[int]
    USED_FIELD_NUMBER: _ClassVar[int]
    beams: int
    used: int
    def __init__(self, beams: _Optional[int] = ..., used: _Optional[int] = ...) -> None: ...

class Sensor(_message.Message):
    __slots__ = ["adaptation", "arguments", "averages", "equations", "every", "feature", "feedthrough", "finds_heading", "gate", "latency", "latency_parameter", "log_likelihood", "loose", "measurement_noise", "name", "noises", "observation", "observation_table", "outliers", "outputs", "peer", "repeat_window", "scan", "start_stddev", "starts", "when"]
    ADAPTATION_FIELD_NUMBER: _ClassVar[int]
    ARGUMENTS_FIELD_NUMBER: _ClassVar[int]
    AVERAGES_FIELD_NUMBER: _ClassVar[int]
    EQUATIONS_FIELD_NUMBER: _ClassVar[int]
    EVERY_FIELD_NUMBER: _ClassVar[int]
    FEATURE_FIELD_NUMBER: _ClassVar[int]
    FEEDTHROUGH_FIELD_NUMBER: _ClassVar[int]
    FINDS_HEADING_FIELD_NUMBER: _ClassVar[int]
    GATE_FIELD_NUMBER: _ClassVar[int]
    LATENCY_FIELD_NUMBER: _ClassVar[int]
    LATENCY_PARAMETER_FIELD_NUMBER: _ClassVar[int]
    LOG_LIKELIHOOD_FIELD_NUMBER: _ClassVar[int]
    LOOSE_FIELD_NUMBER: _ClassVar[int]
    MEASUREMENT_NOISE_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    NOISES_FIELD_NUMBER: _ClassVar[int]
    OBSERVATION_FIELD_NUMBER: _ClassVar[int]
    OBSERVATION_TABLE_FIELD_NUMBER: _ClassVar[int]
    OUTLIERS_FIELD_NUMBER: _ClassVar[int]
    OUTPUTS_FIELD_NUMBER: _ClassVar[int]
    PEER_FIELD_NUMBER: _ClassVar[int]
    REPEAT_WINDOW_FIELD_NUMBER: _ClassVar[int]
    SCAN_FIELD_NUMBER: _ClassVar[int]
    STARTS_FIELD_NUMBER: _ClassVar[int]
    START_STDDEV_FIELD_NUMBER: _ClassVar[int]
    WHEN_FIELD_NUMBER: _ClassVar[int]
    adaptation: Adaptation
    arguments: _containers.RepeatedScalarFieldContainer[str]
    averages: _containers.RepeatedCompositeFieldContainer[Average]
    equations: _containers.RepeatedScalarFieldContainer[str]
    every: float
    feature: str
    feedthrough: Matrix
    finds_heading: bool
    gate: Gate
    latency: float
    latency_parameter: str
    log_likelihood: str
    loose: bool
    measurement_noise: Matrix
    name: str
    noises: _containers.RepeatedCompositeFieldContainer[Noise]
    observation: Matrix
    observation_table: Matrix
    outliers: Outliers
    outputs: _containers.RepeatedCompositeFieldContainer[Output]
    peer: str
    repeat_window: float
    scan: Scan
    start_stddev: float
    starts: _containers.RepeatedScalarFieldContainer[str]
    when: str
    def __init__(self, name: _Optional[str] = ..., arguments: _Optional[_Iterable[str]] = ..., equations: _Optional[_Iterable[str]] = ..., outputs: _Optional[_Iterable[_Union[Output, _Mapping]]] = ..., noises: _Optional[_Iterable[_Union[Noise, _Mapping]]] = ..., observation: _Optional[_Union[Matrix, _Mapping]] = ..., feedthrough: _Optional[_Union[Matrix, _Mapping]] = ..., measurement_noise: _Optional[_Union[Matrix, _Mapping]] = ..., gate: _Optional[_Union[Gate, _Mapping]] = ..., latency: _Optional[float] = ..., log_likelihood: _Optional[str] = ..., observation_table: _Optional[_Union[Matrix, _Mapping]] = ..., starts: _Optional[_Iterable[str]] = ..., every: _Optional[float] = ..., scan: _Optional[_Union[Scan, _Mapping]] = ..., outliers: _Optional[_Union[Outliers, _Mapping]] = ..., adaptation: _Optional[_Union[Adaptation, _Mapping]] = ..., repeat_window: _Optional[float] = ..., start_stddev: _Optional[float] = ..., loose: bool = ..., when: _Optional[str] = ..., averages: _Optional[_Iterable[_Union[Average, _Mapping]]] = ..., finds_heading: bool = ..., latency_parameter: _Optional[str] = ..., peer: _Optional[str] = ..., feature: _Optional[str] = ...) -> None: ...

class State(_message.Message):
    __slots__ = ["angle", "anywhere_on", "calibration", "degrees_of_freedom", "distribution", "frame", "geodetic", "grid", "heading_stddev", "max", "mean", "min", "mixture", "name", "quaternion", "size", "stddev", "unit"]
    ANGLE_FIELD_NUMBER: _ClassVar[int]
    ANYWHERE_ON_FIELD_NUMBER: _ClassVar[int]
    CALIBRATION_FIELD_NUMBER: _ClassVar[int]
    DEGREES_OF_FREEDOM_FIELD_NUMBER: _ClassVar[int]
    DISTRIBUTION_FIELD_NUMBER: _ClassVar[int]
    FRAME_FIELD_NUMBER: _ClassVar[int]
    GEODETIC_FIELD_NUMBER: _ClassVar[int]
    GRID_FIELD_NUMBER: _ClassVar[int]
    HEADING_STDDEV_FIELD_NUMBER: _ClassVar[int]
    MAX_FIELD_NUMBER: _ClassVar[int]
    MEAN_FIELD_NUMBER: _ClassVar[int]
    MIN_FIELD_NUMBER: _ClassVar[int]
    MIXTURE_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    QUATERNION_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    STDDEV_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    angle: bool
    anywhere_on: str
    calibration: bool
    degrees_of_freedom: float
    distribution: Distribution
    frame: str
    geodetic: Geodetic
    grid: Grid
    heading_stddev: float
    max: float
    mean: float
    min: float
    mixture: _containers.RepeatedCompositeFieldContainer[Component]
    name: str
    quaternion: bool
    size: int
    stddev: float
    unit: str
    def __init__(self, name: _Optional[str] = ..., unit: _Optional[str] = ..., angle: bool = ..., mean: _Optional[float] = ..., stddev: _Optional[float] = ..., grid: _Optional[_Union[Grid, _Mapping]] = ..., min: _Optional[float] = ..., max: _Optional[float] = ..., distribution: _Optional[_Union[Distribution, str]] = ..., degrees_of_freedom: _Optional[float] = ..., mixture: _Optional[_Iterable[_Union[Component, _Mapping]]] = ..., size: _Optional[int] = ..., quaternion: bool = ..., geodetic: _Optional[_Union[Geodetic, str]] = ..., anywhere_on: _Optional[str] = ..., heading_stddev: _Optional[float] = ..., calibration: bool = ..., frame: _Optional[str] = ...) -> None: ...

class Table(_message.Message):
    __slots__ = ["file", "name", "rows"]
    class Row(_message.Message):
        __slots__ = ["key", "values"]
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUES_FIELD_NUMBER: _ClassVar[int]
        key: float
        values: _containers.RepeatedScalarFieldContainer[float]
        def __init__(self, key: _Optional[float] = ..., values: _Optional[_Iterable[float]] = ...) -> None: ...
    FILE_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    ROWS_FIELD_NUMBER: _ClassVar[int]
    file: str
    name: str
    rows: _containers.RepeatedCompositeFieldContainer[Table.Row]
    def __init__(self, name: _Optional[str] = ..., rows: _Optional[_Iterable[_Union[Table.Row, _Mapping]]] = ..., file: _Optional[str] = ...) -> None: ...

class TransitionTable(_message.Message):
    __slots__ = ["probabilities", "when"]
    PROBABILITIES_FIELD_NUMBER: _ClassVar[int]
    WHEN_FIELD_NUMBER: _ClassVar[int]
    probabilities: Matrix
    when: str
    def __init__(self, when: _Optional[str] = ..., probabilities: _Optional[_Union[Matrix, _Mapping]] = ...) -> None: ...

class Geodetic(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class Distribution(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []
