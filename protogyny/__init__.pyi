from . import figures as figures
from . import parts as parts
from ._support.errors import InputError as InputError
from .advice.forecasting import forecast as forecast
from .advice.replay import replay as replay
from .advice.result import Forecast as Forecast
from .advice.result import load_forecast as load_forecast
from .data.bam import import_bam as import_bam
from .data.bundled import init as init
from .data.ss3 import import_ss3 as import_ss3
from .inference.comparison import compare as compare
from .inference.fitting import fit as fit
from .inference.fitting import sample as sample
from .inference.likelihood.model import pymc_model as pymc_model
from .inference.refits.calibration import calibrate as calibrate
from .inference.refits.hindcasting import hindcast as hindcast
from .inference.result import Fit as Fit
from .inference.result import load_fit as load_fit
from .loading.load import load_study as load_study
from .papers.reproduction import reproduce as reproduce
from .papers.simulation import simulate as simulate
from .reports.page import report as report
from .study.study import Study as Study
from .workflow import run as run

__version__: str
