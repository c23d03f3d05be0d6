from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Covariance(_message.Message):
    __slots__ = ["columns", "field", "rotation", "scale"]
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    FIELD_FIELD_NUMBER: _ClassVar[int]
    ROTATION_FIELD_NUMBER: _ClassVar[int]
    SCALE_FIELD_NUMBER: _ClassVar[int]
    columns: _containers.RepeatedScalarFieldContainer[str]
    field: str
    rotation: str
    scale: str
    def __init__(self, field: _Optional[str] = ..., columns: _Optional[_Iterable[str]] = ..., scale: _Optional[str] = ..., rotation: _Optional[str] = ...) -> None: ...

class Mapping(_message.Message):
    __slots__ = ["base_frame", "definitions", "exclusive", "mounts", "topics", "world_frame"]
    BASE_FRAME_FIELD_NUMBER: _ClassVar[int]
    DEFINITIONS_FIELD_NUMBER: _ClassVar[int]
    EXCLUSIVE_FIELD_NUMBER: _ClassVar[int]
    MOUNTS_FIELD_NUMBER: _ClassVar[int]
    TOPICS_FIELD_NUMBER: _ClassVar[int]
    WORLD_FRAME_FIELD_NUMBER: _ClassVar[int]
    base_frame: str
    definitions: _containers.RepeatedScalarFieldContainer[str]
    exclusive: bool
    mounts: _containers.RepeatedCompositeFieldContainer[Mount]
    topics: _containers.RepeatedCompositeFieldContainer[Topic]
    world_frame: str
    def __init__(self, topics: _Optional[_Iterable[_Union[Topic, _Mapping]]] = ..., base_frame: _Optional[str] = ..., world_frame: _Optional[str] = ..., mounts: _Optional[_Iterable[_Union[Mount, _Mapping]]] = ..., definitions: _Optional[_Iterable[str]] = ..., exclusive: bool = ...) -> None: ...

class Mount(_message.Message):
    __slots__ = ["frame", "pose"]
    FRAME_FIELD_NUMBER: _ClassVar[int]
    POSE_FIELD_NUMBER: _ClassVar[int]
    frame: str
    pose: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, frame: _Optional[str] = ..., pose: _Optional[_Iterable[float]] = ...) -> None: ...

class Topic(_message.Message):
    __slots__ = ["covariances", "definitions", "fields", "frame", "ignore", "name", "sensor", "stamp", "stamp_unit", "types", "when"]
    COVARIANCES_FIELD_NUMBER: _ClassVar[int]
    DEFINITIONS_FIELD_NUMBER: _ClassVar[int]
    FIELDS_FIELD_NUMBER: _ClassVar[int]
    FRAME_FIELD_NUMBER: _ClassVar[int]
    IGNORE_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    SENSOR_FIELD_NUMBER: _ClassVar[int]
    STAMP_FIELD_NUMBER: _ClassVar[int]
    STAMP_UNIT_FIELD_NUMBER: _ClassVar[int]
    TYPES_FIELD_NUMBER: _ClassVar[int]
    WHEN_FIELD_NUMBER: _ClassVar[int]
    covariances: _containers.RepeatedCompositeFieldContainer[Covariance]
    definitions: _containers.RepeatedScalarFieldContainer[str]
    fields: _containers.RepeatedScalarFieldContainer[str]
    frame: str
    ignore: bool
    name: str
    sensor: str
    stamp: str
    stamp_unit: str
    types: _containers.RepeatedScalarFieldContainer[str]
    when: str
    def __init__(self, name: _Optional[str] = ..., types: _Optional[_Iterable[str]] = ..., sensor: _Optional[str] = ..., definitions: _Optional[_Iterable[str]] = ..., fields: _Optional[_Iterable[str]] = ..., when: _Optional[str] = ..., covariances: _Optional[_Iterable[_Union[Covariance, _Mapping]]] = ..., stamp: _Optional[str] = ..., stamp_unit: _Optional[str] = ..., frame: _Optional[str] = ..., ignore: bool = ...) -> None: ...
