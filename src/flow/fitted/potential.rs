//! The volume potential: the flow that a force on the triangles drives in the whole plane.
//!
//! By Green's identity it is each triangle's own polynomial flow, plus layers on the edges that
//! cancel the jumps between them: a double layer for ∇u, and a single layer for the traction.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use faer::{Mat, MatRef};
use num_complex::Complex64;
use rayon::prelude::*;

use super::basis;
use super::batch::{BATCH, Batch};
use super::element::EXTRA_DEGREE;
use super::layers::{EdgeDensity, EdgeSum, Kernel};
use super::local::LocalSolver;
use super::receivers::{Receivers, SINGLE};
use super::space::Space;
use super::station::Station;
use crate::Result;
use crate::error::check_memory;
use crate::flow::field::Field;
use crate::geometry::legendre::ORDER;
use crate::geometry::{Walls, complex, modulus};
use crate::kernel::layer::{AllFields, Gradient};
use crate::lazy::{cached, try_cached};
use crate::linear::Weighting;
use crate::linear::dense::{add_multiple, dot};
use crate::quadrature::Integrator;
use crate::solver::{Background, Row, Strengths, WallPoint};

/// The sets of points on the walls whose weights are kept.
const KEPT: usize = 6;

/// All that is set up once for a space and a λ. Lengths are in the mesh's units.
pub(super) struct Potential {
    pub space: Arc<Space>,
    pub kernel: Kernel,
    /// The forces after which a sum is stored as a matrix.
    pub patience: usize,
    locals: Vec<LocalSolver>,
    at_nodes: OnceLock<(EdgeSum, Receivers)>,
    on_edges: OnceLock<(EdgeSum, Receivers)>,
    on_walls: Mutex<Vec<Arc<OnWalls>>>,
}

/// For some rows at points of the walls. All rows at the same points share one sum.
struct OnWalls {
    points: Vec<WallPoint>,
    sum: Arc<EdgeSum>,
    receivers: Receivers,
}

/// u, its gradient, its Hessian and the pressure at some stations.
pub(super) type Fields = Arc<Vec<[f64; 7]>>;

/// The potential of one force.
pub(in crate::flow) struct VolumeFlow {
    pub(super) potential: Arc<Potential>,
    /// For each batch of triangles, their own flows.
    series: Vec<Mat<f64>>,
    pub(super) densities: Vec<EdgeDensity>,
    strengths: OnceLock<Vec<[Strengths; ORDER]>>,
    /// The plain sums on the walls that have been taken.
    summed: Mutex<Vec<(Arc<EdgeSum>, Fields)>>,
    at_nodes: OnceLock<Field>,
    on_edges: OnceLock<Field>,
    /// u where the first boundary starts.
    level: OnceLock<f64>,
}

/// ∇u in its place among the fields.
fn as_fields([x, y]: [f64; 2]) -> [f64; 7] {
    [0.0, x, y, 0.0, 0.0, 0.0, 0.0]
}

impl Potential {
    pub fn new(space: Arc<Space>, [lambda, precision]: [f64; 2], patience: usize) -> Result<Self> {
        let (mesh, degree) = (&space.mesh, space.element.degree);
        let each = 8 * basis::count(degree + EXTRA_DEGREE) * (basis::count(degree - 1) + 30);
        let bytes = (each * mesh.triangles.len()) as f64;
        check_memory(bytes, "the flows of the triangles", super::FEWER_TRIANGLES)?;
        let (kernel, damping) =
            (Kernel::new(mesh, lambda, precision)?, (30.0 * precision).max(1e-14));
        let locals = space.by_triangle(|k| {
            [LocalSolver::new((mesh, k), degree, [lambda, damping], precision >= SINGLE)]
        });
        Ok(Self {
            space,
            kernel,
            patience,
            locals,
            at_nodes: OnceLock::new(),
            on_edges: OnceLock::new(),
            on_walls: Mutex::default(),
        })
    }

    /// The flow of `factor` times a broken field.
    pub fn of(self: &Arc<Self>, force: &[[f64; 2]], factor: f64) -> VolumeFlow {
        let (space, mesh) = (&self.space, &self.space.mesh);
        let solve = |batch: Batch| {
            let locals = &self.locals[batch.triangles.clone()];
            let series = LocalSolver::solve(locals, &(batch.series(force) * factor));
            let on_sides = batch.rows::<7>(&batch.apply(|shape| shape.on_sides.as_ref(), &series));
            (series, on_sides)
        };
        let (series, on_sides): (Vec<_>, Vec<_>) = space.by_batch(solve).into_iter().unzip();
        let density = |index: usize| {
            let edge = &mesh.edges[index];
            let along = |triangle: usize| {
                let side =
                    mesh.triangles[triangle].edges.iter().take_while(|&&e| e != index).count();
                &on_sides[triangle / BATCH][ORDER * (3 * (triangle % BATCH) + side)..][..ORDER]
            };
            let (left, right) = (along(edge.left), edge.right.map(along));
            EdgeDensity::new(|node| {
                let mut deficit = right.map_or([0.0; 7], |right| right[ORDER - 1 - node]);
                add_multiple(&mut deficit, -1.0, &left[node]);
                let tangent = edge.panel.derivatives[node] / modulus(edge.panel.derivatives[node]);
                let traction = Row::TRACTION.at(tangent).of_fields(deficit);
                (deficit[0], [Complex64::new(deficit[1], deficit[2]), traction])
            })
        };
        let densities = (0..mesh.edges.len()).into_par_iter().with_min_len(32).map(density);
        let (strengths, summed, at_nodes, on_edges, level) = Default::default();
        VolumeFlow {
            potential: self.clone(),
            series,
            densities: densities.collect(),
            strengths,
            summed,
            at_nodes,
            on_edges,
            level,
        }
    }

    fn on_walls(&self, points: &[WallPoint]) -> Result<Arc<OnWalls>> {
        let lock = || self.on_walls.lock().unwrap_or_else(PoisonError::into_inner);
        let (mesh, is_stress) = (&self.space.mesh, |at: &WallPoint| !at.equation.row.is_velocity());
        let in_stress = points.iter().any(is_stress);
        let serves = |known: &&Arc<OnWalls>| {
            let places = known.points.iter().map(|at| (at.segment, at.t));
            known.sum.in_stress >= in_stress
                && places.eq(points.iter().map(|at| (at.segment, at.t)))
        };
        // The newest comes first, and has the most precise sum.
        let alike: Vec<_> = lock().iter().filter(serves).cloned().collect();
        if let Some(known) = alike
            .iter()
            .find(|known| known.points == points && Arc::ptr_eq(&known.sum, &alike[0].sum))
        {
            return Ok(known.clone());
        }
        let stations: Vec<_> =
            points.iter().map(|at| Station::on_wall(mesh, at.segment, at.t)).collect();
        let sum = || match alike.first() {
            Some(known) => known.sum.clone(),
            None => Arc::new(EdgeSum::new(mesh, &self.kernel, &stations, in_stress)),
        };
        let row = |k: usize| is_stress(&points[k]).then(|| points[k].equation.matrix());
        let (sum, receivers) = rayon::join(sum, || Receivers::new(self, &stations, row));
        let made = Arc::new(OnWalls { points: points.to_vec(), sum, receivers: receivers? });
        let mut kept = lock();
        kept.insert(0, made.clone());
        kept.truncate(KEPT);
        Ok(made)
    }
}

impl VolumeFlow {
    /// The series of one of the fields of a triangle's own flow.
    #[inline(always)]
    pub(super) fn series(&self, triangle: usize, field: usize) -> &[f64] {
        let batch = &self.series[triangle / BATCH];
        batch.col_as_slice(field * (batch.ncols() / 7) + triangle % BATCH)
    }

    /// The series of uₓ and of u_y of a batch's own flows.
    pub(super) fn gradients(&self, batch: &Batch) -> MatRef<'_, f64> {
        self.series[batch.triangles.start / BATCH].subcols(batch.len(), 2 * batch.len())
    }

    /// The velocity at the space's nodes.
    pub(super) fn velocity_at_nodes(&self) -> Result<&Field> {
        try_cached(&self.at_nodes, || {
            let stations = || self.potential.space.stations.clone();
            let (receivers, layers) = self.layers_at(&self.potential.at_nodes, stations)?;
            Ok(receivers.with_own_flows(self, layers).into_iter().map(|[x, y]| [y, -x]).collect())
        })
    }

    /// ∇u of the layers alone at the Gauss nodes of all edges, on their left.
    pub(super) fn layers_on_edges(&self) -> Result<&Field> {
        let stations = || Station::on_edges(&self.potential.space.mesh);
        try_cached(&self.on_edges, || Ok(self.layers_at(&self.potential.on_edges, stations)?.1))
    }

    /// ∇u of the layers at some stations, whose sum and receivers are made once for all forces.
    fn layers_at<'a>(
        &self,
        made: &'a OnceLock<(EdgeSum, Receivers)>,
        stations: impl Fn() -> Vec<Station>,
    ) -> Result<(&'a Receivers, Field)> {
        let potential = &*self.potential;
        let (sum, receivers) = try_cached(made, || {
            let stations = &stations();
            let sum = || EdgeSum::new(&potential.space.mesh, &potential.kernel, stations, false);
            let (sum, receivers) =
                rayon::join(sum, || Receivers::new(potential, stations, |_| None));
            receivers.map(|receivers| (sum, receivers))
        })?;
        let plain =
            || Arc::new(sum.sum(Gradient, self.strengths()).into_iter().map(as_fields).collect());
        Ok((receivers, receivers.layers(self, plain)))
    }

    fn strengths(&self) -> &[[Strengths; ORDER]] {
        cached::<Vec<_>>(&self.strengths, || {
            let edges = self.densities.par_iter().zip(&self.potential.space.mesh.edges);
            edges.with_min_len(32).map(|(density, edge)| density.strengths(edge)).collect()
        })
    }

    /// The plain sum on the walls: all fields but u if it is made for the stress, and otherwise ∇u.
    fn summed(&self, sum: &Arc<EdgeSum>) -> Fields {
        let lock = || self.summed.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, fields)) = lock().iter().find(|(known, _)| Arc::ptr_eq(known, sum)) {
            return fields.clone();
        }
        let lambda_squared = self.potential.kernel.lambda().powi(2);
        let fields = Arc::new(match sum.in_stress {
            true => sum.sum(AllFields::but_u(lambda_squared), self.strengths()),
            false => sum.sum(Gradient, self.strengths()).into_iter().map(as_fields).collect(),
        });
        lock().push((sum.clone(), fields.clone()));
        fields
    }

    /// u, its gradient, its Hessian and the pressure.
    fn at_stations(&self, stations: &[Station]) -> Vec<[f64; 7]> {
        let Potential { space, kernel, .. } = &*self.potential;
        let (mesh, fields) = (&*space.mesh, AllFields::new(kernel.lambda().powi(2)));
        let mut values = EdgeSum::new(mesh, kernel, stations, true).sum(fields, self.strengths());
        let layers: Vec<_> = self.densities.par_iter().map(EdgeDensity::as_panels).collect();
        let complete = |integrator: &mut Integrator,
                        (values, station): (&mut [f64; 7], &Station)| {
            let modes = basis::modes(space.element.degree + EXTRA_DEGREE, station.place(mesh));
            let own = |field| dot(self.series(station.triangle, field), &modes);
            add_multiple(values, 1.0, &std::array::from_fn::<_, 7, _>(own));
            let clear = station.clear_of_edges(mesh, kernel.lambda());
            for edge in kernel.reaches.near(station.position(mesh)) {
                let panel = &mesh.edges[edge].panel;
                for layer in &layers[edge] {
                    add_multiple(
                        values,
                        -1.0,
                        &integrator.plain_integral(fields, panel, station.site(mesh), layer),
                    );
                    for (weight, station) in &clear {
                        let foot = station.foot(mesh, edge);
                        add_multiple(
                            values,
                            *weight,
                            &integrator.graded_integral(fields, panel, foot, layer),
                        );
                    }
                }
            }
        };
        let targets = values.par_iter_mut().zip(stations).with_min_len(16);
        targets.for_each_init(|| Integrator::new(kernel.radial), complete);
        values
    }

    #[cfg(feature = "files")]
    pub(in crate::flow) fn spacing(&self) -> f64 {
        self.potential.space.spacing()
    }

    fn level(&self) -> f64 {
        *cached(&self.level, || {
            self.at_stations(&[Station::on_edge(&self.potential.space.mesh, 0, -1.0)])[0][0]
        })
    }

    /// The same at points of the fluid, in the user's units, for a viscosity of one.
    pub(in crate::flow) fn at(&self, points: &[[f64; 2]]) -> Vec<[f64; 7]> {
        let (mesh, frame) = (&self.potential.space.mesh, self.potential.space.walls().frame);
        let located: Vec<_> =
            points.par_iter().map(|&at| Station::at(mesh, frame.inward(at))).collect();
        let stations: Vec<Station> = located.iter().flatten().copied().collect();
        let found = if stations.is_empty() { Vec::new() } else { self.at_stations(&stations) };
        let (level, scale) = (self.level(), frame.scale);
        let mut found = found.into_iter().map(|[u, x, y, xx, xy, yy, pressure]| {
            [(u - level) * scale, x, y, xx / scale, xy / scale, yy / scale, pressure / scale]
        });
        located.iter().map(|at| at.and_then(|_| found.next()).unwrap_or([f64::NAN; 7])).collect()
    }
}

impl Background for VolumeFlow {
    fn rows(&self, _: &Walls, points: &[WallPoint]) -> Result<Vec<Complex64>> {
        let on_walls = self.potential.on_walls(points)?;
        let layers = on_walls.receivers.layers(self, || self.summed(&on_walls.sum));
        Ok(on_walls.receivers.with_own_flows(self, layers).into_iter().map(complex).collect())
    }

    fn sums(
        &self,
        _: &Walls,
        points: &[WallPoint],
        weighting: &Weighting<3>,
    ) -> Result<Vec<[f64; 3]>> {
        let on_walls = self.potential.on_walls(points)?;
        Ok(on_walls.receivers.sums(self, || self.summed(&on_walls.sum), weighting))
    }

    fn stream(&self, _: &Walls, segment: usize, t: f64) -> f64 {
        self.at_stations(&[Station::on_wall(&self.potential.space.mesh, segment, t)])[0][0]
            - self.level()
    }

    fn is_repeatable(&self) -> bool {
        false
    }

    fn is_deep(&self) -> bool {
        let mesh = &self.potential.space.mesh;
        (0..mesh.triangles.len())
            .any(|k| mesh.corners_of(k).any(|corner| mesh.diameter(k) < 4.0 * corner.radius))
    }
}
