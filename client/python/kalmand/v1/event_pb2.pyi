from kalmand.v1 import model_pb2 as _model_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class BatchResult(_message.Message):
    __slots__ = ["durable_sequence", "estimate", "last_sequence", "outcomes", "session_id", "store_problem"]
    DURABLE_SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    ESTIMATE_FIELD_NUMBER: _ClassVar[int]
    LAST_SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    STORE_PROBLEM_FIELD_NUMBER: _ClassVar[int]
    durable_sequence: int
    estimate: Estimate
    last_sequence: int
    outcomes: _containers.RepeatedCompositeFieldContainer[Outcome]
    session_id: str
    store_problem: str
    def __init__(self, session_id: _Optional[str] = ..., outcomes: _Optional[_Iterable[_Union[Outcome, _Mapping]]] = ..., estimate: _Optional[_Union[Estimate, _Mapping]] = ..., last_sequence: _Optional[int] = ..., durable_sequence: _Optional[int] = ..., store_problem: _Optional[str] = ...) -> None: ...

class CatchUp(_message.Message):
    __slots__ = ["missed_events", "revision", "snapshot"]
    MISSED_EVENTS_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    missed_events: int
    revision: Revision
    snapshot: bytes
    def __init__(self, snapshot: _Optional[bytes] = ..., missed_events: _Optional[int] = ..., revision: _Optional[_Union[Revision, _Mapping]] = ...) -> None: ...

class DerivedValue(_message.Message):
    __slots__ = ["name", "stddev", "unit", "value"]
    NAME_FIELD_NUMBER: _ClassVar[int]
    STDDEV_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    name: str
    stddev: float
    unit: str
    value: float
    def __init__(self, name: _Optional[str] = ..., unit: _Optional[str] = ..., value: _Optional[float] = ..., stddev: _Optional[float] = ...) -> None: ...

class Detail(_message.Message):
    __slots__ = ["covariance", "estimates", "health", "problems_only", "wait_until_durable"]
    class Estimates(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = []
    COVARIANCE_FIELD_NUMBER: _ClassVar[int]
    ESTIMATES_EACH_EVENT: Detail.Estimates
    ESTIMATES_FIELD_NUMBER: _ClassVar[int]
    ESTIMATES_NONE: Detail.Estimates
    ESTIMATES_UNSPECIFIED: Detail.Estimates
    HEALTH_FIELD_NUMBER: _ClassVar[int]
    PROBLEMS_ONLY_FIELD_NUMBER: _ClassVar[int]
    WAIT_UNTIL_DURABLE_FIELD_NUMBER: _ClassVar[int]
    covariance: bool
    estimates: Detail.Estimates
    health: bool
    problems_only: bool
    wait_until_durable: bool
    def __init__(self, estimates: _Optional[_Union[Detail.Estimates, str]] = ..., covariance: bool = ..., problems_only: bool = ..., wait_until_durable: bool = ..., health: bool = ...) -> None: ...

class Estimate(_message.Message):
    __slots__ = ["covariance", "derived", "derived_covariance", "discontinuities", "mean", "mode_probabilities", "place", "process_noise_scale", "sensor_noise_scales", "stddev", "time_ns", "undetermined"]
    COVARIANCE_FIELD_NUMBER: _ClassVar[int]
    DERIVED_COVARIANCE_FIELD_NUMBER: _ClassVar[int]
    DERIVED_FIELD_NUMBER: _ClassVar[int]
    DISCONTINUITIES_FIELD_NUMBER: _ClassVar[int]
    MEAN_FIELD_NUMBER: _ClassVar[int]
    MODE_PROBABILITIES_FIELD_NUMBER: _ClassVar[int]
    PLACE_FIELD_NUMBER: _ClassVar[int]
    PROCESS_NOISE_SCALE_FIELD_NUMBER: _ClassVar[int]
    SENSOR_NOISE_SCALES_FIELD_NUMBER: _ClassVar[int]
    STDDEV_FIELD_NUMBER: _ClassVar[int]
    TIME_NS_FIELD_NUMBER: _ClassVar[int]
    UNDETERMINED_FIELD_NUMBER: _ClassVar[int]
    covariance: _containers.RepeatedScalarFieldContainer[float]
    derived: _containers.RepeatedCompositeFieldContainer[DerivedValue]
    derived_covariance: _containers.RepeatedScalarFieldContainer[float]
    discontinuities: int
    mean: _containers.RepeatedScalarFieldContainer[float]
    mode_probabilities: _containers.RepeatedScalarFieldContainer[float]
    place: _model_pb2.Place
    process_noise_scale: float
    sensor_noise_scales: _containers.RepeatedScalarFieldContainer[float]
    stddev: _containers.RepeatedScalarFieldContainer[float]
    time_ns: int
    undetermined: bool
    def __init__(self, time_ns: _Optional[int] = ..., mean: _Optional[_Iterable[float]] = ..., stddev: _Optional[_Iterable[float]] = ..., covariance: _Optional[_Iterable[float]] = ..., discontinuities: _Optional[int] = ..., undetermined: bool = ..., mode_probabilities: _Optional[_Iterable[float]] = ..., place: _Optional[_Union[_model_pb2.Place, _Mapping]] = ..., process_noise_scale: _Optional[float] = ..., sensor_noise_scales: _Optional[_Iterable[float]] = ..., derived: _Optional[_Iterable[_Union[DerivedValue, _Mapping]]] = ..., derived_covariance: _Optional[_Iterable[float]] = ...) -> None: ...

class Event(_message.Message):
    __slots__ = ["catch_up", "predict", "reset", "revise", "set_features", "set_parameters", "time_ns", "update"]
    CATCH_UP_FIELD_NUMBER: _ClassVar[int]
    PREDICT_FIELD_NUMBER: _ClassVar[int]
    RESET_FIELD_NUMBER: _ClassVar[int]
    REVISE_FIELD_NUMBER: _ClassVar[int]
    SET_FEATURES_FIELD_NUMBER: _ClassVar[int]
    SET_PARAMETERS_FIELD_NUMBER: _ClassVar[int]
    TIME_NS_FIELD_NUMBER: _ClassVar[int]
    UPDATE_FIELD_NUMBER: _ClassVar[int]
    catch_up: CatchUp
    predict: Predict
    reset: Reset
    revise: Revision
    set_features: SetFeatures
    set_parameters: SetParameters
    time_ns: int
    update: Update
    def __init__(self, time_ns: _Optional[int] = ..., predict: _Optional[_Union[Predict, _Mapping]] = ..., update: _Optional[_Union[Update, _Mapping]] = ..., reset: _Optional[_Union[Reset, _Mapping]] = ..., set_parameters: _Optional[_Union[SetParameters, _Mapping]] = ..., catch_up: _Optional[_Union[CatchUp, _Mapping]] = ..., set_features: _Optional[_Union[SetFeatures, _Mapping]] = ..., revise: _Optional[_Union[Revision, _Mapping]] = ...) -> None: ...

class EventBatch(_message.Message):
    __slots__ = ["events", "first_sequence", "producer", "revision", "session_id"]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    FIRST_SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    PRODUCER_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    events: _containers.RepeatedCompositeFieldContainer[Event]
    first_sequence: int
    producer: int
    revision: int
    session_id: str
    def __init__(self, session_id: _Optional[str] = ..., events: _Optional[_Iterable[_Union[Event, _Mapping]]] = ..., producer: _Optional[int] = ..., first_sequence: _Optional[int] = ..., revision: _Optional[int] = ...) -> None: ...

class Feature(_message.Message):
    __slots__ = ["covariance", "key", "kind", "mean", "states", "stddev"]
    COVARIANCE_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    MEAN_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    STDDEV_FIELD_NUMBER: _ClassVar[int]
    covariance: _containers.RepeatedScalarFieldContainer[float]
    key: str
    kind: str
    mean: _containers.RepeatedScalarFieldContainer[float]
    states: _containers.RepeatedScalarFieldContainer[str]
    stddev: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, kind: _Optional[str] = ..., key: _Optional[str] = ..., mean: _Optional[_Iterable[float]] = ..., stddev: _Optional[_Iterable[float]] = ..., covariance: _Optional[_Iterable[float]] = ..., states: _Optional[_Iterable[str]] = ...) -> None: ...

class Notice(_message.Message):
    __slots__ = ["kind", "text"]
    class Kind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = []
    KIND_CLOCK_JUMP: Notice.Kind
    KIND_FIELD_NUMBER: _ClassVar[int]
    KIND_GAP: Notice.Kind
    KIND_RECOVERY: Notice.Kind
    KIND_REPAIR: Notice.Kind
    KIND_REVISION: Notice.Kind
    KIND_UNSPECIFIED: Notice.Kind
    TEXT_FIELD_NUMBER: _ClassVar[int]
    kind: Notice.Kind
    text: str
    def __init__(self, kind: _Optional[_Union[Notice.Kind, str]] = ..., text: _Optional[str] = ...) -> None: ...

class Outcome(_message.Message):
    __slots__ = ["cause", "estimate", "health", "index", "innovation", "log_likelihood", "nis", "notices", "reason", "status"]
    class Cause(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = []
    class Health(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = []
    class Status(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = []
    CAUSE_DAMAGED_SESSION: Outcome.Cause
    CAUSE_DENIED: Outcome.Cause
    CAUSE_FIELD_NUMBER: _ClassVar[int]
    CAUSE_INVALID: Outcome.Cause
    CAUSE_NUMERIC: Outcome.Cause
    CAUSE_OUT_OF_SEQUENCE: Outcome.Cause
    CAUSE_REVISED: Outcome.Cause
    CAUSE_TOO_FAR_AHEAD: Outcome.Cause
    CAUSE_TOO_LATE: Outcome.Cause
    CAUSE_UNKNOWN_SESSION: Outcome.Cause
    CAUSE_UNSPECIFIED: Outcome.Cause
    ESTIMATE_FIELD_NUMBER: _ClassVar[int]
    HEALTH_FAILING: Outcome.Health
    HEALTH_FIELD_NUMBER: _ClassVar[int]
    HEALTH_HEALTHY: Outcome.Health
    HEALTH_SUSPECT: Outcome.Health
    HEALTH_UNSPECIFIED: Outcome.Health
    INDEX_FIELD_NUMBER: _ClassVar[int]
    INNOVATION_FIELD_NUMBER: _ClassVar[int]
    LOG_LIKELIHOOD_FIELD_NUMBER: _ClassVar[int]
    NIS_FIELD_NUMBER: _ClassVar[int]
    NOTICES_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    STATUS_APPLIED: Outcome.Status
    STATUS_DUPLICATE: Outcome.Status
    STATUS_FIELD_NUMBER: _ClassVar[int]
    STATUS_GATED: Outcome.Status
    STATUS_REFUSED: Outcome.Status
    STATUS_UNSPECIFIED: Outcome.Status
    cause: Outcome.Cause
    estimate: Estimate
    health: Outcome.Health
    index: int
    innovation: _containers.RepeatedScalarFieldContainer[float]
    log_likelihood: float
    nis: float
    notices: _containers.RepeatedCompositeFieldContainer[Notice]
    reason: str
    status: Outcome.Status
    def __init__(self, index: _Optional[int] = ..., status: _Optional[_Union[Outcome.Status, str]] = ..., cause: _Optional[_Union[Outcome.Cause, str]] = ..., reason: _Optional[str] = ..., innovation: _Optional[_Iterable[float]] = ..., nis: _Optional[float] = ..., log_likelihood: _Optional[float] = ..., estimate: _Optional[_Union[Estimate, _Mapping]] = ..., notices: _Optional[_Iterable[_Union[Notice, _Mapping]]] = ..., health: _Optional[_Union[Outcome.Health, str]] = ...) -> None: ...

class Predict(_message.Message):
    __slots__ = ["dt", "inputs", "noise_stddevs", "process_noise", "steps"]
    DT_FIELD_NUMBER: _ClassVar[int]
    INPUTS_FIELD_NUMBER: _ClassVar[int]
    NOISE_STDDEVS_FIELD_NUMBER: _ClassVar[int]
    PROCESS_NOISE_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    dt: float
    inputs: _containers.RepeatedScalarFieldContainer[float]
    noise_stddevs: _containers.RepeatedScalarFieldContainer[float]
    process_noise: _model_pb2.Matrix
    steps: int
    def __init__(self, inputs: _Optional[_Iterable[float]] = ..., dt: _Optional[float] = ..., steps: _Optional[int] = ..., noise_stddevs: _Optional[_Iterable[float]] = ..., process_noise: _Optional[_Union[_model_pb2.Matrix, _Mapping]] = ...) -> None: ...

class Reset(_message.Message):
    __slots__ = ["covariance", "mean", "stddevs"]
    COVARIANCE_FIELD_NUMBER: _ClassVar[int]
    MEAN_FIELD_NUMBER: _ClassVar[int]
    STDDEVS_FIELD_NUMBER: _ClassVar[int]
    covariance: _model_pb2.Matrix
    mean: _containers.RepeatedScalarFieldContainer[float]
    stddevs: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, mean: _Optional[_Iterable[float]] = ..., stddevs: _Optional[_Iterable[float]] = ..., covariance: _Optional[_Union[_model_pb2.Matrix, _Mapping]] = ...) -> None: ...

class Revision(_message.Message):
    __slots__ = ["labels", "model", "model_name", "parameters", "prior", "time_to_live"]
    class LabelsEntry(_message.Message):
        __slots__ = ["key", "value"]
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    class ParametersEntry(_message.Message):
        __slots__ = ["key", "value"]
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    LABELS_FIELD_NUMBER: _ClassVar[int]
    MODEL_FIELD_NUMBER: _ClassVar[int]
    MODEL_NAME_FIELD_NUMBER: _ClassVar[int]
    PARAMETERS_FIELD_NUMBER: _ClassVar[int]
    PRIOR_FIELD_NUMBER: _ClassVar[int]
    TIME_TO_LIVE_FIELD_NUMBER: _ClassVar[int]
    labels: _containers.ScalarMap[str, str]
    model: _model_pb2.Model
    model_name: str
    parameters: _containers.ScalarMap[str, float]
    prior: Reset
    time_to_live: float
    def __init__(self, model: _Optional[_Union[_model_pb2.Model, _Mapping]] = ..., prior: _Optional[_Union[Reset, _Mapping]] = ..., parameters: _Optional[_Mapping[str, float]] = ..., labels: _Optional[_Mapping[str, str]] = ..., time_to_live: _Optional[float] = ..., model_name: _Optional[str] = ...) -> None: ...

class SetFeatures(_message.Message):
    __slots__ = ["added", "removed"]
    ADDED_FIELD_NUMBER: _ClassVar[int]
    REMOVED_FIELD_NUMBER: _ClassVar[int]
    added: _containers.RepeatedCompositeFieldContainer[Feature]
    removed: _containers.RepeatedCompositeFieldContainer[Feature]
    def __init__(self, added: _Optional[_Iterable[_Union[Feature, _Mapping]]] = ..., removed: _Optional[_Iterable[_Union[Feature, _Mapping]]] = ...) -> None: ...

class SetParameters(_message.Message):
    __slots__ = ["values"]
    class ValuesEntry(_message.Message):
        __slots__ = ["key", "value"]
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    VALUES_FIELD_NUMBER: _ClassVar[int]
    values: _containers.ScalarMap[str, float]
    def __init__(self, values: _Optional[_Mapping[str, float]] = ...) -> None: ...

class Update(_message.Message):
    __slots__ = ["arguments", "measurement_noise", "sensor", "stddevs", "target", "values"]
    ARGUMENTS_FIELD_NUMBER: _ClassVar[int]
    MEASUREMENT_NOISE_FIELD_NUMBER: _ClassVar[int]
    SENSOR_FIELD_NUMBER: _ClassVar[int]
    STDDEVS_FIELD_NUMBER: _ClassVar[int]
    TARGET_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    arguments: _containers.RepeatedScalarFieldContainer[float]
    measurement_noise: _model_pb2.Matrix
    sensor: str
    stddevs: _containers.RepeatedScalarFieldContainer[float]
    target: str
    values: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, sensor: _Optional[str] = ..., values: _Optional[_Iterable[float]] = ..., arguments: _Optional[_Iterable[float]] = ..., stddevs: _Optional[_Iterable[float]] = ..., measurement_noise: _Optional[_Union[_model_pb2.Matrix, _Mapping]] = ..., target: _Optional[str] = ...) -> None: ...
