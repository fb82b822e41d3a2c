"""Wong (2005), *Hierarchical Real-time Train Control in DC Metro Systems*."""

from railopt.experiments.reproduce.wong_coasting import one_point_or_several, train_layer
from railopt.experiments.reproduce.wong_headway import central_layer
from railopt.experiments.reproduce.wong_regulation import regional_layer

GROUPS = (train_layer, one_point_or_several, regional_layer, central_layer)
