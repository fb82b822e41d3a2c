"""The public names. `__init__.py` reads them from here, and so do editors."""

from .api import (
    check as check,
    compare as compare,
    encode as encode,
    export as export,
    formulate as formulate,
    formulate_nlp as formulate_nlp,
    list_instances as list_instances,
    load as load,
    pareto as pareto,
    replan as replan,
    reproduce as reproduce,
    simulate as simulate,
    solve as solve,
    study as study,
)
from .experiments.result import Result as Result
from .instances.files import (
    json_schema as json_schema,
    read_plan as read_plan,
    write_plan as write_plan,
)
from .instances.native.railway_files import read_line as read_line, read_train as read_train
from .models.dispatch.instance import (
    DelayCost as DelayCost,
    DispatchInstance as DispatchInstance,
    Operation as Operation,
    ResourceUse as ResourceUse,
)
from .models.dispatch.plan import DispatchPlan as DispatchPlan
from .models.errors import (
    Infeasible as Infeasible,
    InputError as InputError,
    InputWarning as InputWarning,
)
from .models.headway.instance import (
    Demand as Demand,
    HeadwayChange as HeadwayChange,
    HeadwayInstance as HeadwayInstance,
    Metro as Metro,
)
from .models.headway.plan import HeadwayPlan as HeadwayPlan
from .models.railway import (
    Call as Call,
    Curve as Curve,
    Davis as Davis,
    ForceLimit as ForceLimit,
    Journey as Journey,
    Line as Line,
    Stop as Stop,
    Train as Train,
)
from .models.railway.line import (
    Restriction as Restriction,
    TimingPoint as TimingPoint,
    Tunnel as Tunnel,
)
from .models.railway.network import (
    Junction as Junction,
    Network as Network,
    Station as Station,
    Track as Track,
)
from .models.railway.signalling import Signalling as Signalling
from .models.railway.supply import (
    Substation as Substation,
    Supply as Supply,
    SupplySections as SupplySections,
)
from .models.railway.timetable import (
    Closure as Closure,
    Connection as Connection,
    Service as Service,
)
from .models.regulation.instance import (
    Delay as Delay,
    MetroRun as MetroRun,
    RegulationInstance as RegulationInstance,
    RegulationObjective as RegulationObjective,
)
from .models.regulation.plan import RegulationPlan as RegulationPlan
from .models.trajectory.instance import (
    TrajectoryInstance as TrajectoryInstance,
    single_run as single_run,
)
from .models.trajectory.objective import Objective as Objective, Targets as Targets
from .models.trajectory.plan import (
    JourneyPlan as JourneyPlan,
    Movement as Movement,
    TrajectoryPlan as TrajectoryPlan,
)
from .models.trajectory.written.nlp import NlpModel as NlpModel
from .solvers.engines.box import Encoding as Encoding

__version__: str
