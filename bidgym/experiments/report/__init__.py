"""Results as JSON, CSV and a page that works offline; reading them back; and comparing them."""

from bidgym.experiments.report.losses import loss_table
from bidgym.experiments.report.redrawing import Report, report
from bidgym.experiments.report.saved import SavedRun, load_run
from bidgym.experiments.report.saving import check_folder, save
from bidgym.lazy import submodules

__all__ = ["Report", "SavedRun", "check_folder", "load_run", "loss_table", "report", "save"]

__getattr__ = submodules(__name__)
