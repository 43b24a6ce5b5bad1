"""The JAX kernels: projections, hull selection, weight fitting and the baselines.

Algorithm 2, greedy hull clustering       selection/greedy.py
Algorithm 3, projected gradient descent   fitting/projected_descent.py
Problem (4), the weights                  fitting/fit.py
Projections onto the sets of weights      projections.py
The gnomonic projection                   gnomonic.py

The work in float32, for D periods of F features and n steps in the fit:

                    flops                 bytes moved
    select_hull     2 D k F + 8 D k³      4 D k F + 250 D k²
    fit_weights     2 D k F + 2 n D k²    16 D F + 60 n D k
    kmeans, a pass  2 D k F               4 D F + 30 D k

So on a GPU large data should be bound by memory, and a single year by kernel launches, which
scripts/count_gpu_launches.py counts.
"""

from blendjax._kernels.clustering.assign import assign_clusters as assign_clusters
from blendjax._kernels.clustering.cluster import kmeans as kmeans
from blendjax._kernels.clustering.cluster import kmedoids as kmedoids
from blendjax._kernels.fitting.fit import fit_weights as fit_weights
from blendjax._kernels.fitting.projected_descent import ProjectedDescent as ProjectedDescent
from blendjax._kernels.gnomonic import gnomonic_projection as gnomonic_projection
from blendjax._kernels.memory import TooLargeError as TooLargeError
from blendjax._kernels.projections import project_dirac as project_dirac
from blendjax._kernels.projections import project_orthant as project_orthant
from blendjax._kernels.projections import project_simplex as project_simplex
from blendjax._kernels.projections import project_subunit as project_subunit
from blendjax._kernels.quadrature.select import Quadrature as Quadrature
from blendjax._kernels.quadrature.select import select_quadrature as select_quadrature
from blendjax._kernels.refinement import refine_representatives as refine_representatives
from blendjax._kernels.results import Assignment as Assignment
from blendjax._kernels.results import Clustering as Clustering
from blendjax._kernels.results import Fit as Fit
from blendjax._kernels.results import Refinement as Refinement
from blendjax._kernels.results import Selection as Selection
from blendjax._kernels.selection.select import select_hull as select_hull
from blendjax._kernels.sharding import ShardedPeriods as ShardedPeriods
from blendjax._kernels.sharding import shard_periods as shard_periods
from blendjax._kernels.streaming.fit import stream_fit_weights as stream_fit_weights
from blendjax._kernels.streaming.kmeans import stream_kmeans as stream_kmeans
from blendjax._kernels.streaming.select import stream_select_hull as stream_select_hull
