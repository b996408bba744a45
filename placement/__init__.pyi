from .options import PlacementError as PlacementError
from .planning import Plan as Plan
from .planning import plan as plan
from .segments import segment_counts as segment_counts
