//! Newton's method for a steady flow on one set of triangles.
//!
//! The flow is a root of F(v) = v − B(f − ρ v·∇v), where B is the forced solve of Stokes flow.
//! Where the preconditioner is good, its steps with Anderson's mixing get there in half the solves.

use std::cell::Cell;
use std::sync::Arc;

use super::oseen::Oseen;
use super::solver::{Care, FittedSolver};
use crate::flow::ForcedSolution;
use crate::flow::field::{Field, combine, greatest_speed};
use crate::linear::dense::dot;
use crate::linear::{Anderson, Settings, gmres};
use crate::{Data, Result};

const MOST_STEPS: usize = 12;
/// The most iterations of GMRES with a fresh preconditioner, and with that of an earlier step.
const MOST_ITERATIONS: usize = 100;
const SLOW: usize = 20;
/// A step is cut to this share of the speed, since the linearization holds no further.
const LONGEST_STEP: f64 = 0.35;
/// A preconditioner that needs more iterations than this for a digit is made afresh.
const STALE: f64 = 5.0;

/// Mixing goes on while every so many steps halve the residual.
const HALVING_STEPS: usize = 3;
/// It starts afresh, with a new preconditioner, once the flow has changed by this share of its speed.
const DRIFT: f64 = 0.1;

/// The steady equations on one solver.
pub(super) struct Newton<'a> {
    pub solver: FittedSolver,
    pub data: &'a Data<'a>,
    /// The body force, as a broken field.
    pub force: Field,
    pub density: f64,
    /// Called at each iteration, so that the user can stop the work.
    pub tick: &'a dyn Fn() -> Result<()>,
    pub oseen: Option<Oseen>,
    /// Whether the flow has been found to amplify changes so much that each step needs a preconditioner
    /// of its own.
    pub is_sensitive: &'a Cell<bool>,
    /// Whether mixing has failed on these triangles.
    pub needs_gmres: bool,
    /// The factor by which the boundary solves may miss their tolerance.
    pub slack: f64,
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
        let advection = space.advection(&[[&broken; 2]], space.element.degree);
        let force = combine([(1.0, &self.force), (-self.density, &advection)]);
        let known = Some(self.solver.greatest(&velocity).0).filter(|&speed| speed > 0.0);
        let speed = known.map(|speed| self.slack * speed);
        let solution = self.solver.solve(&force, self.data.clone(), speed, care)?;
        let residual = combine([(1.0, &self.solver.velocity(&solution)?), (-1.0, &velocity)]);
        Ok(Iterate { velocity, solution, residual, speed: known.unwrap_or(f64::MIN_POSITIVE) })
    }

    /// The root at a density of zero, which the forced solve of any iterate is.
    pub fn without_inertia(&self, iterate: Iterate) -> Iterate {
        let velocity = combine([(1.0, &iterate.velocity), (1.0, &iterate.residual)]);
        let speed = self.solver.greatest(&velocity).0.max(f64::MIN_POSITIVE);
        Iterate { residual: vec![[0.0; 2]; velocity.len()], velocity, speed, ..iterate }
    }

    /// The same iterate with its boundary solve checked, and so perhaps on finer panels.
    pub fn checked(&self, iterate: Iterate) -> Result<Iterate> {
        let solution = self.solver.check(&iterate.solution, self.data.clone(), iterate.speed)?;
        let [before, after] =
            [&iterate.solution, &solution].map(|it| &it.correction.discretisation);
        let residual = match Arc::ptr_eq(before, after) {
            true => iterate.residual,
            false => combine([(1.0, &self.solver.velocity(&solution)?), (-1.0, &iterate.velocity)]),
        };
        Ok(Iterate { solution, residual, ..iterate })
    }

    /// The greatest of a field, over an iterate's speed.
    fn size(&self, field: &Field, iterate: &Iterate) -> f64 {
        self.solver.greatest(field).0 / iterate.speed
    }

    fn oseen(&self, broken: &Field) -> Result<Oseen> {
        let FittedSolver { space, boundary, equation, .. } = &self.solver;
        Oseen::new(space, &boundary.formulation(), broken, self.density / equation.viscosity)
    }

    /// A multiple of N′δ, at a broken velocity.
    fn linearized(&self, broken: &Field, change: &[[f64; 2]], factor: f64) -> Field {
        let (space, change) = (&*self.solver.space, self.solver.space.broken(change));
        let pairs = [[&change, broken], [broken, &change]];
        combine([(factor, &space.advection(&pairs, space.element.degree))])
    }

    /// About the δ of F′δ = r, at a broken velocity.
    fn precondition(&self, oseen: &Oseen, broken: &Field, right: &[f64]) -> Field {
        let right = right.as_chunks().0.to_vec();
        let driven = oseen.solve(&self.solver.space, &self.linearized(broken, &right, -1.0));
        combine([(1.0, &driven), (1.0, &right)])
    }

    /// The best iterate of mixing, which goes on to the tolerance or until it is slow; and how often it
    /// started afresh.
    fn mix(&mut self, mut iterate: Iterate, tolerance: f64) -> Result<(Iterate, usize)> {
        let norm =
            |of: &Iterate| dot(of.residual.as_flattened(), of.residual.as_flattened()).sqrt();
        let (mut best, mut norms) = (iterate.clone(), vec![norm(&iterate)]);
        let (mut anderson, mut starts, mut drift) = (Anderson::default(), 0, f64::INFINITY);
        while self.size(&iterate.residual, &iterate) > tolerance {
            let broken = self.solver.space.broken(&iterate.velocity);
            let oseen = match self.oseen.take().filter(|_| drift <= DRIFT) {
                Some(oseen) => oseen,
                None => {
                    (anderson, starts, drift) = (Anderson::default(), starts + 1, 0.0);
                    self.oseen(&broken)?
                }
            };
            let [mixed, lacking] =
                anderson.mix([&iterate.velocity, &iterate.residual].map(|it| it.as_flattened()));
            let (mixed, step) =
                (mixed.as_chunks().0.to_vec(), self.precondition(&oseen, &broken, &lacking));
            let change = combine([(1.0, &mixed), (1.0, &step), (-1.0, &iterate.velocity)]);
            let size = self.size(&change, &iterate);
            (self.oseen, drift) = (Some(oseen), drift + size);
            if size < 1.0 {
                iterate = self.stepped(&iterate, &change)?;
            }
            let (latest, earlier) = (norm(&iterate), norms.len().checked_sub(HALVING_STEPS));
            let most = earlier.map_or(2.0 * norms[0], |earlier| 0.5 * norms[earlier]);
            if !(size < 1.0 && latest < most) {
                (self.oseen, self.needs_gmres) = (None, true);
                return Ok((best, starts));
            }
            if latest < norm(&best) {
                best = iterate.clone();
            }
            norms.push(latest);
        }
        Ok((iterate, starts))
    }

    /// The iterate after a change, or after as much of it as the linearization holds for.
    fn stepped(&self, iterate: &Iterate, change: &Field) -> Result<Iterate> {
        let damping = (LONGEST_STEP / self.size(change, iterate)).min(1.0);
        self.evaluate(combine([(1.0, &iterate.velocity), (damping, change)]), Care::Polished)
    }

    /// The δ of F′δ = r at a velocity, to a relative residual; `None` if GMRES gets nowhere near.
    fn linear_solve(
        &mut self,
        velocity: &Field,
        right: &Field,
        reduction: f64,
    ) -> Result<Option<Field>> {
        let (broken, was_fresh) = (self.solver.space.broken(velocity), self.oseen.is_none());
        let oseen = self.oseen.take().map_or_else(|| self.oseen(&broken), Ok)?;
        let precondition = |given: &[f64]| self.precondition(&oseen, &broken, given);
        let mut failure = None;
        let apply = |given: &[f64], result: &mut [f64]| {
            let change = precondition(given);
            let force = self.linearized(&broken, &change, self.density);
            match (self.tick)().and_then(|()| self.solver.response(&force, self.data)) {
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
        let outcome = gmres(apply, right, &mut unknown, settings, |now| {
            left = now.residual / initial;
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
        let mut starts = 0;
        if !(self.needs_gmres || self.is_sensitive.get()) {
            (iterate, starts) = self.mix(iterate, tolerance)?;
        }
        for steps in starts..starts + MOST_STEPS {
            let residual = self.size(&iterate.residual, &iterate);
            if residual <= tolerance {
                return Ok(Some((iterate, steps)));
            }
            let reduction = last_change.clamp(1e-3, 0.03).max(0.3 * tolerance / residual);
            let Some(change) =
                self.linear_solve(&iterate.velocity, &iterate.residual, reduction)?
            else {
                break;
            };
            let size = self.size(&change, &iterate);
            if size > 0.5 * last_change && size < 1e-7_f64.max(30.0 * tolerance).min(1e-4) {
                return Ok(Some((iterate, steps)));
            }
            setbacks += usize::from(size > last_change);
            if !(size < 3.0 && setbacks <= 2) {
                break;
            }
            last_change = size;
            iterate = self.stepped(&iterate, &change)?;
        }
        self.oseen = None;
        Ok(None)
    }

    /// What the force at a velocity owes to the highest degree, of that velocity and of itself.
    fn highest_degree(&self, velocity: &Field) -> Field {
        let (space, degree) = (&*self.solver.space, self.solver.space.element.degree);
        let broken = space.broken(velocity);
        let full = space.advection(&[[&broken; 2]], degree);
        let less = space.advection(&[[&space.lowered(&broken); 2]], degree - 1);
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
        let change = self.linear_solve(&iterate.velocity, &right, 0.2)?;
        let Some(change) = change else {
            return Ok((f64::INFINITY, self.solver.greatest(&right).1));
        };
        // The forced solve is ahead of the iterate by the residual.
        let (size, place) =
            self.solver.greatest(&combine([(1.0, &change), (-1.0, &iterate.residual)]));
        Ok((size / iterate.speed, place))
    }
}
