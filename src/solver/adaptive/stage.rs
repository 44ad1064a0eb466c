//! A discretisation with all that solving and checking on it keeps.

use std::f64::consts::TAU;
use std::sync::{Arc, OnceLock};

use num_complex::Complex64;

use super::assessment::{Assessment, HESSIAN_ROUNDING, greatest, least_shear};
use super::check::{Checker, PEAKS};
use super::error_flow::Gauges;
use super::solver::Aim;
use super::soundings::Soundings;
use crate::Result;
use crate::geometry::legendre::ORDER;
use crate::geometry::modulus;
use crate::progress::Monitor;
use crate::solver::budget::STRESS_ALLOWANCE;
use crate::solver::condition::sampler::{Sampler, Samples};
use crate::solver::condition::tails;
use crate::solver::equation::borders::{Borders, Demands};
use crate::solver::equation::discretisation::{Discretisation, Effort, Plan};
use crate::solver::equation::layers::Layers;
use crate::solver::settings::Settings;
use crate::solver::{Method, Solution, max_norm};

/// The most by which the residual is lessened for the sake of the stress beside corners.
const SHARPER: f64 = 5e-3;
/// A mismatch at a distance r from a corner causes a stress of at most this many times itself, over r.
const STRESS_GAIN: f64 = 30.0;
/// The same for one on a body of radius r.
const BODY_GAIN: f64 = 10.0;
/// The same for a factorization's noise on a panel of length r. It is rough, and greatest at the end nodes.
const NOISE_GAIN: f64 = 100.0;

pub(super) struct Stage {
    pub(super) discretisation: Arc<Discretisation>,
    borders: Borders,
    checker: Checker,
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
        let (mut residual, least_residual) =
            (self.first_residual(&samples), SHARPER * budget.residual());
        loop {
            if !std::mem::take(&mut is_met) {
                iterations += meet(&samples, &mut layers, residual, polished)?;
            }
            let densities = discretisation.densities(&layers);
            if budget.is_scouting {
                let errors = self.foreseen_errors(&layers, samples.speed);
                let hessian =
                    |enough| self.soundings.largest_hessian((&layers, &densities), enough);
                let found = (&layers.density[..], &samples);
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
            let (at_corners, of_noise) =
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
                (&layers.density, &samples),
                [at_corners, self.matters],
                hessian,
            );
            samples.shear = assessment.shear;
            if physics.formulation.is_mixed() {
                assessment.means = self.checker.means(mesh.panels.len(), &mismatches);
            }
            // A solve that was taken on trust, and falls short, is polished by GMRES.
            let is_noisy =
                assessment.worst() <= budget.goal() && of_noise > self.tolerable_stress(&samples);
            if !polished && (assessment.blames_the_linear_solve() || is_noisy) {
                polished = true;
                continue;
            }
            // Corners and small bodies magnify the residual into a stress. A few more iterations
            // cost less than to measure that, and far less than another round.
            if assessment.doubts_corners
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

    /// The residual that should leave no doubt of the stress beside corners.
    fn first_residual(&self, samples: &Samples) -> f64 {
        let budget = &self.discretisation.budget;
        if self.discretisation.method() != Method::Gmres || budget.is_scouting {
            return budget.residual();
        }
        let gains = self.beside_corners().map(|(_, _, gain)| STRESS_GAIN * gain);
        // GMRES leaves less than a third of what it may.
        let allowed = 2.0 * self.tolerable_stress(samples) / gains.fold(0.0, f64::max);
        allowed.clamp(SHARPER * budget.residual(), budget.residual())
    }

    /// An error in the stress, over U, that meets the goal whatever the largest Hessian is.
    fn tolerable_stress(&self, samples: &Samples) -> f64 {
        let Discretisation { mesh, physics, budget, .. } = &*self.discretisation;
        STRESS_ALLOWANCE * budget.goal() * least_shear(mesh, physics, samples)
    }

    /// The stress that these mismatches of the panels cause on small bodies, even if they are smooth.
    fn stress_on_bodies(&self, mismatches: &[f64]) -> f64 {
        let mesh = &self.discretisation.mesh;
        let stress = |body: usize| {
            BODY_GAIN * greatest(&mismatches[mesh.loops[body].clone()]) * TAU / mesh.length_of(body)
        };
        (0..mesh.loops.len()).filter(|&it| mesh.walls.is_body(it)).map(stress).fold(0.0, f64::max)
    }

    /// The stress on short panels from as much of these mismatches as a direct solve may have left.
    fn stress_of_noise(&self, mismatches: &[f64]) -> f64 {
        let Discretisation { mesh, grading, .. } = &*self.discretisation;
        if self.discretisation.method() != Method::Direct {
            return 0.0;
        }
        let noise = greatest(mismatches).min(0.1 * mesh.precision);
        let panels = mesh.panels.iter().zip(&grading.coarse_weights);
        let promised = panels.filter(|(_, weight)| **weight == 1.0);
        promised.map(|(panel, _)| NOISE_GAIN * noise / panel.length).fold(0.0, f64::max)
    }

    /// Each check point between a corner's exempt radius and the rim of its zone, with a coarse panel on
    /// that rim, and the factor that makes a stress of a velocity there. A leak into a wedge of angle θ
    /// takes a pressure that grows as θ⁻³.
    fn beside_corners(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let mesh = &self.discretisation.mesh;
        let points = self.checker.points.iter().enumerate();
        points.filter(|(_, point)| point.nearness > 0.0).map(|(index, point)| {
            let (after, outer) = match mesh.starts_at_corner(point.panel) {
                true => (point.panel, mesh.step(point.panel, 1)),
                false => (mesh.step(point.panel, 1), mesh.step(point.panel, -1)),
            };
            (index, outer, point.nearness * (1.5 / mesh.opening_angle(after)).max(1.0).powi(3))
        })
    }

    /// A bound on the stress that mismatches and rounding cause at the corners' exempt radii, over U.
    fn stress_at_corners(&self, mismatches: &[Complex64], layers: &Layers, speed: f64) -> f64 {
        let Discretisation { mesh, physics, .. } = &*self.discretisation;
        let sizes = Vec::from_iter(self.checker.sizes(mismatches));
        let stress = |(point, outer, gain): (usize, usize, f64)| {
            let mu =
                modulus(layers.density[ORDER * outer]) * physics.compliance(&mesh.panels[outer]);
            gain * (STRESS_GAIN * sizes[point] + 10.0 * HESSIAN_ROUNDING * mu / speed)
        };
        self.beside_corners().map(stress).fold(0.0, f64::max)
    }
}
