//! Fields at the user's points, in the user's units.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use num_complex::Complex64;
use rayon::prelude::*;

use super::Solution;
use crate::kernel::layer::AllFields;
use crate::linear::dense::add_multiple;
use crate::solver::dot;
use crate::solver::equation::discretisation::Discretisation;
use crate::solver::equation::evaluator::Evaluator;

/// The flow at one point.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fields {
    /// The stream function; NaN if a flux between boundaries makes it many-valued.
    pub u: f64,
    /// (u_y, −u_x).
    pub velocity: [f64; 2],
    /// −Δu.
    pub vorticity: f64,
    /// u_xx, u_xy and u_yy.
    pub hessian: [f64; 3],
    /// The p of μ(λ²v − Δv) + ∇p = 0, up to a constant unless an opening or a traction fixes it; NaN
    /// if clamped data make it many-valued.
    pub pressure: f64,
}

impl Fields {
    /// From u, uₓ, u_y, uₓₓ, u_xy and u_yy, and the pressure.
    pub(crate) fn new([u, ux, uy, xx, xy, yy]: [f64; 6], pressure: f64) -> Self {
        Self { u, velocity: [uy, -ux], vorticity: -(xx + yy), hessian: [xx, xy, yy], pressure }
    }

    /// σν, for a normal of any length.
    pub(crate) fn traction(&self, [nx, ny]: [f64; 2], viscosity: f64) -> [f64; 2] {
        let [xx, xy, yy] = self.hessian.map(|second| viscosity * second);
        [
            (2.0 * xy - self.pressure) * nx + (yy - xx) * ny,
            (yy - xx) * nx - (2.0 * xy + self.pressure) * ny,
        ]
    }
}

/// Fixed points at which to evaluate many solutions. The tree, the inside tests and the
/// quadrature for the velocity near walls are made once, and again only if the panels change.
pub struct Probe {
    points: Vec<[f64; 2]>,
    /// Whether it serves for the stress, which takes sharper sums beside corners.
    in_stress: bool,
    plan: Mutex<Option<Arc<Plan>>>,
}

struct Plan {
    made_for: Weak<Discretisation>,
    /// For each point, its place among the evaluator's targets, if it is in the fluid.
    slots: Vec<Option<u32>>,
    evaluator: Evaluator,
    /// Above a periodic wall, how far each point is from its target, where the flow is already a shear.
    lifts: Vec<f64>,
}

impl Plan {
    fn velocity(&self, solution: &Solution) -> Vec<[f64; 2]> {
        let gradients = self.evaluator.gradient(&solution.densities);
        let velocity = |index: usize, slot: u32| {
            let [along_x, along_y] = gradients[slot as usize];
            let known = solution.layers.known.gradient(&self.evaluator.targets()[slot as usize])
                + self.lift(solution, index) * solution.shear_rate();
            [along_y + known.im, -(along_x + known.re)]
        };
        self.slots
            .par_iter()
            .enumerate()
            .with_min_len(4096)
            .map(|(index, slot)| slot.map_or([f64::NAN; 2], |slot| velocity(index, slot)))
            .collect()
    }

    /// The step to a point from its target.
    fn lift(&self, solution: &Solution, index: usize) -> Complex64 {
        let lifted = solution.discretisation.mesh.walls.lattice.as_ref().zip(self.lifts.get(index));
        lifted.map_or(Complex64::ZERO, |(lattice, lift)| Complex64::I * lattice.direction() * lift)
    }
}

impl Probe {
    /// A probe at these points.
    pub fn new(points: &[[f64; 2]]) -> Self {
        Self { points: points.to_vec(), in_stress: true, plan: Mutex::new(None) }
    }

    /// One for the velocity alone.
    pub(crate) fn of_velocity(points: &[[f64; 2]]) -> Self {
        Self { in_stress: false, ..Self::new(points) }
    }

    fn plan(&self, discretisation: &Arc<Discretisation>) -> Arc<Plan> {
        let lock = || self.plan.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(plan) =
            lock().clone().filter(|plan| plan.made_for.as_ptr() == Arc::as_ptr(discretisation))
        {
            return plan;
        }
        let (mesh, clearance) = (&discretisation.grading.fine, discretisation.clearance());
        let lowered = |point: [f64; 2]| mesh.walls.lowered(mesh.walls.frame.inward(point));
        let locate = |points: &[[f64; 2]]| {
            let mut targets = Vec::new();
            let inside = points.iter().map(|&point| {
                mesh.locate(lowered(point).0, clearance)
                    .map(|target| targets.push(target))
                    .is_some()
            });
            (inside.collect::<Vec<bool>>(), targets)
        };
        let (inside, targets): (Vec<_>, Vec<_>) = self.points.par_chunks(1024).map(locate).unzip();
        let mut next = 0..;
        let slots = inside
            .into_iter()
            .flatten()
            .map(|inside| if inside { next.next() } else { None })
            .collect();
        let precision = if self.in_stress { mesh.precision } else { discretisation.mesh.precision };
        let physics = discretisation.physics.with_precision(precision);
        let evaluator = Evaluator::new(mesh, &physics, targets.concat());
        let lifted = self.points.iter().take_while(|_| mesh.walls.lattice.is_some());
        let lifts = lifted.map(|&point| lowered(point).1).collect();
        let plan =
            Arc::new(Plan { made_for: Arc::downgrade(discretisation), slots, evaluator, lifts });
        *lock() = Some(plan.clone());
        plan
    }

    /// As [`Solution::velocity`].
    pub fn velocity(&self, solution: &Solution) -> Vec<[f64; 2]> {
        let plan = self.plan(&solution.discretisation);
        plan.evaluator.prepare();
        plan.velocity(solution)
    }

    /// The same to the tolerance, with a set-up that only very many calls repay. After `patience`
    /// of them the whole sum is stored.
    pub(crate) fn velocity_often(&self, solution: &Solution, patience: usize) -> Vec<[f64; 2]> {
        let plan = self.plan(&solution.discretisation);
        plan.evaluator.prepare_for_many();
        plan.evaluator.allow_matrices(patience);
        self.velocity(solution)
    }

    /// The same, without storing anything for a next time.
    pub(crate) fn velocity_once(&self, solution: &Solution) -> Vec<[f64; 2]> {
        self.plan(&solution.discretisation).velocity(solution)
    }

    /// As [`Solution::fields`].
    pub fn fields(&self, solution: &Solution) -> Vec<Option<Fields>> {
        let discretisation = &solution.discretisation;
        let (plan, known) = (self.plan(discretisation), &solution.layers.known);
        let (scale, lambda_squared) =
            (discretisation.mesh.walls.frame.scale, discretisation.physics.lambda().powi(2));
        let values = plan.evaluator.evaluate(AllFields::new(lambda_squared), &solution.densities);
        let constant = solution.constant();
        let pressure_unit = if solution.pressure_is_many_valued() {
            f64::NAN
        } else {
            discretisation.viscosity / scale
        };
        let fields = |index: usize, slot: u32| {
            let mut values = values[slot as usize];
            add_multiple(
                &mut values,
                1.0,
                &known.at(&plan.evaluator.targets()[slot as usize], lambda_squared),
            );
            let lift = plan.lift(solution, index);
            let gain = lift * solution.shear_rate();
            let rise = dot(Complex64::new(values[1], values[2]) + 0.5 * gain, lift);
            add_multiple(&mut values[..3], 1.0, &[rise, gain.re, gain.im]);
            let [u, along_x, along_y, xx, xy, yy, pressure] = values;
            Fields {
                u: (u + constant) * scale,
                velocity: [along_y, -along_x],
                vorticity: -(xx + yy) / scale,
                hessian: [xx, xy, yy].map(|second| second / scale),
                pressure: pressure * pressure_unit + solution.samples.reference,
            }
        };
        let slots = plan.slots.par_iter().enumerate().with_min_len(4096);
        slots.map(|(index, slot)| slot.map(|slot| fields(index, slot))).collect()
    }
}

impl std::fmt::Debug for Probe {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Probe").field("points", &self.points.len()).finish_non_exhaustive()
    }
}
