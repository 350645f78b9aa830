from . import theory as theory
from .analysis.physical_units import in_units as in_units
from .analysis.statistics import statistic as statistic
from .analysis.summary import summarize as summarize
from .errors import AgmError as AgmError
from .errors import ClusterError as ClusterError
from .errors import CoarseStepWarning as CoarseStepWarning
from .errors import DamageError as DamageError
from .errors import DivergedError as DivergedError
from .errors import InputError as InputError
from .errors import StoreError as StoreError
from .extensions.declarations import Parameter as Parameter
from .extensions.laws import external_force as external_force
from .extensions.laws import pair_law as pair_law
from .extensions.laws import sound_source as sound_source
from .extensions.laws import swarm_force as swarm_force
from .model.params import Params as Params
from .model.simulation import accelerations as accelerations
from .model.simulation import simulate as simulate
from .recordings.force_curves.fit import fit_forces as fit_forces
from .recordings.inference.steps import infer as infer
from .store.datasets import open_dataset as open_dataset
from .sweep.lookup import open_trajectory as open_trajectory
from .sweep.steps import run_sweep as run_sweep
from .tracks import read_tracks as read_tracks
from .tracks.camera import Camera as Camera
from .tracks.filming import observe as observe

__version__: str
IMPORTED_AT: float
