from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Mapping as _Mapping, Optional as _Optional, Union as _Union

COVARIANCE_FORM_INFORMATION: CovarianceForm
COVARIANCE_FORM_SQUARE_ROOT: CovarianceForm
COVARIANCE_FORM_UNSPECIFIED: CovarianceForm
DESCRIPTOR: _descriptor.FileDescriptor

class DiscreteFilter(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class ExtendedFilter(_message.Message):
    __slots__ = ["form", "iterations"]
    FORM_FIELD_NUMBER: _ClassVar[int]
    ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    form: CovarianceForm
    iterations: int
    def __init__(self, form: _Optional[_Union[CovarianceForm, str]] = ..., iterations: _Optional[int] = ...) -> None: ...

class Filter(_message.Message):
    __slots__ = ["discrete", "extended", "histogram", "kalman", "particle", "steady_state", "unscented"]
    DISCRETE_FIELD_NUMBER: _ClassVar[int]
    EXTENDED_FIELD_NUMBER: _ClassVar[int]
    HISTOGRAM_FIELD_NUMBER: _ClassVar[int]
    KALMAN_FIELD_NUMBER: _ClassVar[int]
    PARTICLE_FIELD_NUMBER: _ClassVar[int]
    STEADY_STATE_FIELD_NUMBER: _ClassVar[int]
    UNSCENTED_FIELD_NUMBER: _ClassVar[int]
    discrete: DiscreteFilter
    extended: ExtendedFilter
    histogram: HistogramFilter
    kalman: KalmanFilter
    particle: ParticleFilter
    steady_state: SteadyStateFilter
    unscented: UnscentedFilter
    def __init__(self, kalman: _Optional[_Union[KalmanFilter, _Mapping]] = ..., extended: _Optional[_Union[ExtendedFilter, _Mapping]] = ..., unscented: _Optional[_Union[UnscentedFilter, _Mapping]] = ..., steady_state: _Optional[_Union[SteadyStateFilter, _Mapping]] = ..., particle: _Optional[_Union[ParticleFilter, _Mapping]] = ..., histogram: _Optional[_Union[HistogramFilter, _Mapping]] = ..., discrete: _Optional[_Union[DiscreteFilter, _Mapping]] = ...) -> None: ...

class HistogramFilter(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class KalmanFilter(_message.Message):
    __slots__ = ["form"]
    FORM_FIELD_NUMBER: _ClassVar[int]
    form: CovarianceForm
    def __init__(self, form: _Optional[_Union[CovarianceForm, str]] = ...) -> None: ...

class ParticleFilter(_message.Message):
    __slots__ = ["min_particles", "particles", "relocalization", "resample_below", "resampling", "roughening", "seed"]
    class Resampling(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = []
    MIN_PARTICLES_FIELD_NUMBER: _ClassVar[int]
    PARTICLES_FIELD_NUMBER: _ClassVar[int]
    RELOCALIZATION_FIELD_NUMBER: _ClassVar[int]
    RESAMPLE_BELOW_FIELD_NUMBER: _ClassVar[int]
    RESAMPLING_FIELD_NUMBER: _ClassVar[int]
    RESAMPLING_MULTINOMIAL: ParticleFilter.Resampling
    RESAMPLING_UNSPECIFIED: ParticleFilter.Resampling
    ROUGHENING_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    min_particles: int
    particles: int
    relocalization: Relocalization
    resample_below: float
    resampling: ParticleFilter.Resampling
    roughening: float
    seed: int
    def __init__(self, particles: _Optional[int] = ..., seed: _Optional[int] = ..., resampling: _Optional[_Union[ParticleFilter.Resampling, str]] = ..., resample_below: _Optional[float] = ..., roughening: _Optional[float] = ..., min_particles: _Optional[int] = ..., relocalization: _Optional[_Union[Relocalization, _Mapping]] = ...) -> None: ...

class Relocalization(_message.Message):
    __slots__ = ["memory"]
    MEMORY_FIELD_NUMBER: _ClassVar[int]
    memory: float
    def __init__(self, memory: _Optional[float] = ...) -> None: ...

class SteadyStateFilter(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class UnscentedFilter(_message.Message):
    __slots__ = ["alpha", "beta", "eigenvectors", "form", "kappa"]
    ALPHA_FIELD_NUMBER: _ClassVar[int]
    BETA_FIELD_NUMBER: _ClassVar[int]
    EIGENVECTORS_FIELD_NUMBER: _ClassVar[int]
    FORM_FIELD_NUMBER: _ClassVar[int]
    KAPPA_FIELD_NUMBER: _ClassVar[int]
    alpha: float
    beta: float
    eigenvectors: bool
    form: CovarianceForm
    kappa: float
    def __init__(self, alpha: _Optional[float] = ..., beta: _Optional[float] = ..., kappa: _Optional[float] = ..., form: _Optional[_Union[CovarianceForm, str]] = ..., eigenvectors: bool = ...) -> None: ...

class CovarianceForm(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []
