//! Newton's method for a steady flow on one set of triangles.
//!
//! The flow is a root of F(v) = v − B(f − ρ v·∇v), where B is the forced solve of Stokes flow.

use std::cell::Cell;

use super::advection::Advection;
use super::oseen::Oseen;
use super::solver::{Care, FittedSolver};
use crate::flow::ForcedSolution;
use crate::flow::field::{Field, combine, greatest_speed};
use crate::linear::dense::dot;
use crate::linear::{Settings, gmres};
use crate::{Data, Result};

const MOST_STEPS: usize = 12;
/// The most iterations of GMRES with a fresh preconditioner, and with that of an earlier step.
const MOST_ITERATIONS: usize = 100;
const SLOW: usize = 20;
/// A step is cut to this share of the speed, since the linearization holds no further.
const LONGEST_STEP: f64 = 0.35;
/// A preconditioner that needs more iterations than this for a digit is made afresh.
const STALE: f64 = 5.0;

/// The steady equations on one solver.
pub(super) struct Newton<'a> {
    pub solver: FittedSolver,
    pub data: &'a Data<'a>,
    /// The body force, as a broken field.
    pub force: Field,
    pub density: f64,
    /// Called at each iteration, so that the user can stop the work.
    pub tick: &'a dyn Fn() -> Result<()>,
    pub advection: Advection,
    pub oseen: Option<Oseen>,
    /// Whether the flow has been found to amplify changes so much that each step needs a preconditioner
    /// of its own.
    pub is_sensitive: &'a Cell<bool>,
}

/// A velocity at the nodes with the forced solve that it drives.
#[derive(Clone)]
pub(super) struct Iterate {
    pub velocity: Field,
    pub solution: ForcedSolution,
    /// −F.
    residual: Field,
    pub speed: f64,
}

impl Newton<'_> {
    pub fn evaluate(&self, velocity: Field, care: Care) -> Result<Iterate> {
        (self.tick)()?;
        let (space, broken) = (&*self.solver.space, self.solver.space.broken(&velocity));
        let advection = self.advection.of(space, [&broken; 2], space.element.degree);
        let force = combine([(1.0, &self.force), (-self.density, &advection)]);
        let known = Some(self.solver.greatest(&velocity).0).filter(|&speed| speed > 0.0);
        let solution = self.solver.solve(&force, self.data.clone(), known, care)?;
        let residual = combine([(1.0, &self.solver.velocity(&solution)?), (-1.0, &velocity)]);
        Ok(Iterate { velocity, solution, residual, speed: known.unwrap_or(f64::MIN_POSITIVE) })
    }

    /// The δ of F′δ = r at a velocity, to a relative residual; `None` if GMRES gets nowhere near.
    fn linear_solve(
        &mut self,
        velocity: &Field,
        right: &Field,
        reduction: f64,
    ) -> Result<Option<Field>> {
        let (solver, space) = (&self.solver, &*self.solver.space);
        let broken = space.broken(velocity);
        let was_fresh = self.oseen.is_none();
        let oseen = match self.oseen.take() {
            Some(oseen) => oseen,
            None => {
                let inertia = self.density / solver.equation.viscosity;
                Oseen::new(space, &solver.boundary.formulation(), &broken, inertia)?
            }
        };
        let linearized = |change: &[[f64; 2]], factor: f64| {
            let change = space.broken(change);
            let terms = [[&change, &broken], [&broken, &change]]
                .map(|pair| self.advection.of(space, pair, space.element.degree));
            combine([(factor, &terms[0]), (factor, &terms[1])])
        };
        let precondition = |given: &[f64]| {
            let given = given.as_chunks().0.to_vec();
            combine([(1.0, &oseen.solve(space, &linearized(&given, -1.0))), (1.0, &given)])
        };
        let mut failure = None;
        let apply = |given: &[f64], result: &mut [f64]| {
            let change = precondition(given);
            match (self.tick)()
                .and_then(|()| solver.response(&linearized(&change, self.density), self.data))
            {
                Ok(response) => result
                    .copy_from_slice(combine([(1.0, &change), (1.0, &response)]).as_flattened()),
                Err(error) => {
                    result.fill(f64::NAN);
                    failure = Some(error);
                }
            }
        };
        let (right, mut unknown) = (right.as_flattened(), vec![0.0; 2 * right.len()]);
        let (initial, most) =
            (dot(right, right).sqrt(), if was_fresh { MOST_ITERATIONS } else { SLOW });
        let settings =
            Settings { tolerance: reduction * initial, restart: most, max_iterations: most };
        let mut left = 0.0;
        let outcome = gmres(apply, right, &mut unknown, settings, |_, residual| {
            left = residual / initial;
            true
        });
        failure.map_or(Ok(()), Err)?;
        let change = precondition(&unknown);
        if outcome.iterations >= SLOW && left > reduction.max(0.1) || outcome.iterations > 2 * SLOW
        {
            self.is_sensitive.set(true);
        }
        let is_good = outcome.iterations as f64 <= -STALE * reduction.log10();
        self.oseen = (is_good && !self.is_sensitive.get()).then_some(oseen);
        match left <= reduction.max(0.1) {
            true => Ok(Some(change)),
            false if was_fresh => Ok(None),
            false => self.linear_solve(velocity, &right.as_chunks().0.to_vec(), reduction),
        }
    }

    /// The flow whose residual is below `tolerance` times its speed, or as near as rounding allows,
    /// and the steps that it took; `None` if they do not converge.
    pub fn solve(
        &mut self,
        mut iterate: Iterate,
        tolerance: f64,
    ) -> Result<Option<(Iterate, usize)>> {
        let (mut last_change, mut setbacks) = (f64::INFINITY, 0);
        for steps in 0..MOST_STEPS {
            let residual = self.solver.greatest(&iterate.residual).0 / iterate.speed;
            if residual <= tolerance {
                return Ok(Some((iterate, steps)));
            }
            let reduction = last_change.clamp(1e-3, 0.03).max(0.3 * tolerance / residual);
            let Some(change) =
                self.linear_solve(&iterate.velocity, &iterate.residual, reduction)?
            else {
                break;
            };
            let size = self.solver.greatest(&change).0 / iterate.speed;
            if size > 0.5 * last_change && size < 1e-7_f64.max(30.0 * tolerance).min(1e-4) {
                return Ok(Some((iterate, steps)));
            }
            setbacks += usize::from(size > last_change);
            if !(size < 3.0 && setbacks <= 2) {
                break;
            }
            last_change = size;
            let damping = (LONGEST_STEP / size).min(1.0);
            iterate = self.evaluate(
                combine([(1.0, &iterate.velocity), (damping, &change)]),
                Care::Polished,
            )?;
        }
        self.oseen = None;
        Ok(None)
    }

    /// What the force at a velocity owes to the highest degree, of that velocity and of itself.
    fn highest_degree(&self, velocity: &Field) -> Field {
        let (space, degree) = (&*self.solver.space, self.solver.space.element.degree);
        let broken = space.broken(velocity);
        let full = self.advection.of(space, [&broken; 2], degree);
        let less = self.advection.of(space, [&space.lowered(&broken); 2], degree - 1);
        combine([
            (1.0, &self.force),
            (-1.0, &space.lowered(&self.force)),
            (-self.density, &full),
            (self.density, &less),
        ])
    }

    /// For each triangle, about the error that it causes, over the speed.
    pub fn indicators(&self, iterate: &Iterate) -> Vec<f64> {
        let (space, defect) = (&self.solver.space, self.highest_degree(&iterate.velocity));
        let velocity = space.broken(&iterate.velocity);
        let indicator = |(triangle, weight): (usize, f64)| {
            let [force, speed] = [&defect, &velocity]
                .map(|of| greatest_speed(space.part(of, triangle).iter().copied()));
            let k = space.wave_number(triangle);
            weight * force
                / (k * (self.solver.equation.viscosity * k + self.density * speed) * iterate.speed)
        };
        self.solver.weights.iter().copied().enumerate().map(indicator).collect()
    }

    /// The error over the speed, and its place: how far the steady flow would move if the triangles
    /// had one degree less, and if the residual were zero.
    pub fn error(&mut self, iterate: &Iterate) -> Result<(f64, [f64; 2])> {
        let driven = self.solver.response(&self.highest_degree(&iterate.velocity), self.data)?;
        let right = combine([(1.0, &driven), (1.0, &iterate.residual)]);
        let change = self.linear_solve(&iterate.velocity, &right, 0.05)?;
        let (size, place) = self.solver.greatest(change.as_ref().unwrap_or(&right));
        let residual = self.solver.greatest(&iterate.residual).0;
        Ok((change.map_or(f64::INFINITY, |_| (size + residual) / iterate.speed), place))
    }
}
