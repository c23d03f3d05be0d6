from kalmand.v1 import model_pb2 as _model_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Analysis(_message.Message):
    __slots__ = ["detectable", "dimension", "filter", "linear", "notes", "observability_rank", "portable_steps", "stabilizable", "states", "steady_state", "unobservable_states", "warnings"]
    DETECTABLE_FIELD_NUMBER: _ClassVar[int]
    DIMENSION_FIELD_NUMBER: _ClassVar[int]
    FILTER_FIELD_NUMBER: _ClassVar[int]
    LINEAR_FIELD_NUMBER: _ClassVar[int]
    NOTES_FIELD_NUMBER: _ClassVar[int]
    OBSERVABILITY_RANK_FIELD_NUMBER: _ClassVar[int]
    PORTABLE_STEPS_FIELD_NUMBER: _ClassVar[int]
    STABILIZABLE_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    STEADY_STATE_FIELD_NUMBER: _ClassVar[int]
    UNOBSERVABLE_STATES_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    detectable: bool
    dimension: int
    filter: str
    linear: bool
    notes: _containers.RepeatedScalarFieldContainer[str]
    observability_rank: int
    portable_steps: _containers.RepeatedCompositeFieldContainer[PortableStep]
    stabilizable: bool
    states: _containers.RepeatedScalarFieldContainer[str]
    steady_state: SteadyState
    unobservable_states: _containers.RepeatedScalarFieldContainer[str]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, filter: _Optional[str] = ..., states: _Optional[_Iterable[str]] = ..., linear: bool = ..., observability_rank: _Optional[int] = ..., unobservable_states: _Optional[_Iterable[str]] = ..., detectable: bool = ..., stabilizable: bool = ..., steady_state: _Optional[_Union[SteadyState, _Mapping]] = ..., notes: _Optional[_Iterable[str]] = ..., dimension: _Optional[int] = ..., warnings: _Optional[_Iterable[str]] = ..., portable_steps: _Optional[_Iterable[_Union[PortableStep, _Mapping]]] = ...) -> None: ...

class PortableStep(_message.Message):
    __slots__ = ["reason", "step"]
    REASON_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    reason: str
    step: str
    def __init__(self, step: _Optional[str] = ..., reason: _Optional[str] = ...) -> None: ...

class SteadyState(_message.Message):
    __slots__ = ["covariance", "gain", "interval", "outputs", "predicted_covariance"]
    COVARIANCE_FIELD_NUMBER: _ClassVar[int]
    GAIN_FIELD_NUMBER: _ClassVar[int]
    INTERVAL_FIELD_NUMBER: _ClassVar[int]
    OUTPUTS_FIELD_NUMBER: _ClassVar[int]
    PREDICTED_COVARIANCE_FIELD_NUMBER: _ClassVar[int]
    covariance: _model_pb2.Matrix
    gain: _model_pb2.Matrix
    interval: float
    outputs: _containers.RepeatedScalarFieldContainer[str]
    predicted_covariance: _model_pb2.Matrix
    def __init__(self, interval: _Optional[float] = ..., outputs: _Optional[_Iterable[str]] = ..., gain: _Optional[_Union[_model_pb2.Matrix, _Mapping]] = ..., predicted_covariance: _Optional[_Union[_model_pb2.Matrix, _Mapping]] = ..., covariance: _Optional[_Union[_model_pb2.Matrix, _Mapping]] = ...) -> None: ...
