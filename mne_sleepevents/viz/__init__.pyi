from .average import plot_average as plot_average
from .browser import plot_raw as plot_raw
from .confusion import plot_confusion as plot_confusion
from .coupling import plot_coupling as plot_coupling
from .hypnogram import plot_hypnogram as plot_hypnogram
from .overview import plot_overview as plot_overview
from .report.build import make_report as make_report
from .topomap import plot_topomap as plot_topomap
