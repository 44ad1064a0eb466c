//! A discretisation with all that solving and checking on it keeps.

use std::sync::{Arc, OnceLock};

use num_complex::Complex64;

use super::assessment::{Assessment, greatest};
use super::check::{Checker, PEAKS};
use super::error_flow::Gauges;
use super::solver::Aim;
use super::soundings::Soundings;
use crate::Result;
use crate::progress::Monitor;
use crate::solver::condition::sampler::{Sampler, Samples};
use crate::solver::condition::tails;
use crate::solver::equation::borders::{Borders, Demands};
use crate::solver::equation::discretisation::{Discretisation, Effort, Plan};
use crate::solver::equation::layers::Layers;
use crate::solver::settings::Settings;
use crate::solver::{Method, Solution, max_norm};

pub(super) struct Stage {
    pub(super) discretisation: Arc<Discretisation>,
    borders: Borders,
    pub(super) checker: Checker,
    /// The least error that would be acted on: by refinement, or if there is none by a warning.
    matters: f64,
    /// Where the error in the fluid is measured, if it has been.
    pub(super) gauges: OnceLock<Gauges>,
    pub(super) soundings: Soundings,
}

impl Stage {
    pub(super) fn new(
        plan: &Plan,
        settings: &Settings,
        coarser: Option<Arc<Self>>,
    ) -> Result<Self> {
        let carried = |stage: &Arc<Self>| {
            let Discretisation { mesh, physics, .. } = &*stage.discretisation;
            let is_alike = Arc::ptr_eq(&mesh.walls, &plan.mesh.walls)
                && physics.formulation == plan.formulation;
            is_alike.then(|| stage.borders.carried(mesh, &plan.mesh))
        };
        let borders = coarser.as_ref().and_then(carried).unwrap_or_default();
        let coarser = coarser.map(|stage| stage.discretisation.clone());
        let discretisation = Arc::new(Discretisation::new(plan, settings, coarser)?);
        let checker = Checker::new(&discretisation, &PEAKS)?;
        // Beside GMRES the check costs little as it is.
        if discretisation.method() == Method::Direct {
            checker.prepare();
        }
        let (gauges, soundings) = (OnceLock::new(), Soundings::new(discretisation.clone()));
        let matters = if settings.adaptive { plan.budget.goal() } else { plan.budget.promise() };
        Ok(Self { discretisation, borders, checker, matters, gauges, soundings })
    }

    pub(super) fn follows(&self, plan: &Plan) -> bool {
        Arc::ptr_eq(&self.discretisation.mesh, &plan.mesh)
            && self.discretisation.physics.formulation == plan.formulation
    }

    /// Makes `layers` meet rows and demands, starting from what they hold; and counts the iterations.
    pub(super) fn meet(
        &self,
        rows: &[Complex64],
        demands: &Demands,
        layers: &mut Layers,
        effort: Effort,
    ) -> Result<usize> {
        let bodies = self.discretisation.free().bodies.iter().zip(&demands.applied);
        let applied: Vec<f64> =
            bodies.flat_map(|(body, &wrench)| body.load(wrench, body.centroid)).collect();
        // In Stokes flow the single layers bear the whole load.
        match applied.is_empty() || self.discretisation.physics.lambda() == 0.0 {
            true => self.meet_with((rows, &applied), demands, layers, effort),
            false => self.balance((rows, &applied), demands, layers, effort),
        }
    }

    /// The same, with these loads in the single layers of the free bodies.
    pub(super) fn meet_with(
        &self,
        rows: (&[Complex64], &[f64]),
        demands: &Demands,
        layers: &mut Layers,
        effort: Effort,
    ) -> Result<usize> {
        layers.charges.fill(0.0);
        let iterations = self.discretisation.solve(rows, layers, effort)?;
        self.borders.meet(&self.discretisation, demands, layers, effort)?;
        Ok(iterations)
    }

    /// The solution on this mesh, from layers to start with, whose density may be empty.
    pub(super) fn solve(
        &self,
        (sampler, mut samples): (&Sampler, Samples),
        (start, aim): (Layers, Aim),
        monitor: &Monitor,
    ) -> Result<(Solution, Assessment)> {
        let discretisation = &self.discretisation;
        let Discretisation { mesh, budget, physics, .. } = &**discretisation;
        let mut layers = Layers { known: sampler.driving.far.clone(), ..start };
        layers.known.uniform += sampler.moving_frame(mesh, &samples);
        let meet = |samples: &Samples, layers: &mut Layers, residual: f64, polished| {
            let effort = Effort { allowed: residual * samples.speed, polished, monitor };
            self.meet(&samples.rows, &samples.demands, layers, effort)
        };
        // Whether the layers are as close to the rows as a solve would bring them.
        let (mut iterations, mut is_met) = (0, false);
        if let Some(limit) = samples.speed_limit {
            // How fast a stress or a force drives the fluid shows only in a first solve.
            let pushes = samples.demands.applied.iter().zip(&discretisation.free().bodies);
            let pushes = pushes.flat_map(|(&wrench, body)| {
                body.load(wrench, body.centroid).map(|load| load.abs() * body.mobility)
            });
            let drag = 1.0 + physics.lambda() * mesh.walls.size;
            samples.speed = pushes.map(|speed| speed / (drag * drag)).fold(samples.speed, f64::max);
            iterations = meet(&samples, &mut layers, budget.residual(), false)?;
            let speed =
                self.soundings.largest_speed(&samples, &layers).clamp(f64::MIN_POSITIVE, limit);
            is_met = budget.is_scouting
                || (!budget.needs_polish() && (samples.demands.at_rest || speed >= samples.speed));
            samples.speed = if speed.is_finite() { speed } else { samples.speed };
        }
        let mut polished = budget.needs_polish();
        let (mut residual, least_residual) = (self.first_residual(&samples), self.least_residual());
        loop {
            if !std::mem::take(&mut is_met) {
                iterations += meet(&samples, &mut layers, residual, polished)?;
            }
            let densities = discretisation.densities(&layers);
            if budget.is_scouting {
                let errors = self.foreseen_errors(&layers, samples.speed);
                let hessian =
                    |enough| self.soundings.largest_hessian((&layers, &densities), enough);
                let found = (&layers.density[..], &densities[..], &samples);
                let assessment =
                    Assessment::new(discretisation, errors, found, [0.0, self.matters], hessian);
                let solution = Solution::new(
                    discretisation.clone(),
                    layers,
                    densities,
                    samples,
                    1.0,
                    iterations,
                );
                return Ok((solution, assessment));
            }
            let mut mismatches = self.checker.mismatches(
                discretisation,
                (&layers, &densities),
                (sampler, &samples),
            )?;
            mismatches.iter_mut().for_each(|mismatch| *mismatch /= samples.speed);
            let mut errors =
                self.checker.by_panel(mesh.panels.len(), self.checker.sizes(&mismatches));
            // Between the nodes, nothing else shows what values at the nodes have missed.
            for (error, tail) in errors.iter_mut().zip(&samples.tails).filter(|_| sampler.at_nodes)
            {
                *error = error.max(0.3 * tail);
            }
            let at_corners = self.stress_at_corners(&mismatches, &layers, samples.speed);
            let (magnified, of_noise) =
                (at_corners.max(self.stress_on_bodies(&errors)), self.stress_of_noise(&errors));
            let needs_no_stress = aim == Aim::Loads && budget.serves_loads(greatest(&errors));
            let is_rough = greatest(&errors) > 10.0 * budget.goal();
            let hessian = |enough| match needs_no_stress {
                true => f64::INFINITY,
                false if is_rough && self.soundings.are_coarse_at_large() => {
                    self.soundings.hessian_at_large(&layers)
                }
                false => self.soundings.largest_hessian((&layers, &densities), enough),
            };
            let mut assessment = Assessment::new(
                discretisation,
                errors,
                (&layers.density, &densities, &samples),
                [magnified, self.matters],
                hessian,
            );
            samples.shear = assessment.shear;
            if physics.formulation.is_mixed() {
                assessment.means = self.checker.means(mesh.panels.len(), &mismatches);
            }
            // A solve that was taken on trust, and falls short, is polished by GMRES.
            let is_noisy = || {
                assessment.worst() <= budget.goal() && of_noise > self.tolerable_stress(&samples)
            };
            if !polished && (assessment.blames_the_linear_solve() || is_noisy()) {
                polished = true;
                continue;
            }
            // Corners and small bodies magnify the residual into a stress. A few more iterations
            // cost less than to measure that, and far less than another round.
            if assessment.doubts_stress
                && !budget.is_slender()
                && assessment.worst() <= budget.goal()
                && discretisation.method() == Method::Gmres
                && residual > least_residual
            {
                residual = least_residual;
                continue;
            }
            let estimate = assessment.estimate();
            let solution = Solution::new(
                discretisation.clone(),
                layers,
                densities,
                samples,
                estimate,
                iterations,
            );
            return Ok((solution, assessment));
        }
    }

    /// The solution on this mesh, with no estimate of its error.
    pub(super) fn solve_unchecked(
        &self,
        samples: Samples,
        polished: bool,
        monitor: &Monitor,
    ) -> Result<Solution> {
        let discretisation = self.discretisation.clone();
        let allowed = discretisation.budget.residual() * samples.speed;
        let (mut layers, effort) =
            (Layers::zero(&discretisation.mesh), Effort { allowed, polished, monitor });
        let iterations = self.meet(&samples.rows, &samples.demands, &mut layers, effort)?;
        let densities = discretisation.densities(&layers);
        Ok(Solution::new(discretisation, layers, densities, samples, 0.0, iterations))
    }

    /// For each panel, the mismatch that the tails of a density foretell. With two periods, the flows
    /// along both count, since the permeability will ask for them.
    fn foreseen_errors(&self, layers: &Layers, speed: f64) -> Vec<f64> {
        let Discretisation { mesh, .. } = &*self.discretisation;
        let of =
            |density: &[Complex64], speed| tails(density, speed, 2e-14 + 1e-3 * mesh.precision);
        let (mut errors, magnification) =
            (of(&layers.density, speed), max_norm(&layers.density) / speed);
        for flow in self.borders.uniform_flows().iter().filter(|_| mesh.walls.lattice.is_some()) {
            let others = of(&flow.density, max_norm(&flow.density) / magnification);
            errors.iter_mut().zip(others).for_each(|(error, other)| *error = error.max(other));
        }
        errors
    }
}
