//! What one solve says of its own error, and of the panels that cause it.

use num_complex::Complex64;

use super::error_flow::ErrorFlow;
use super::splitting::most_panels;
use crate::geometry::legendre::ORDER;
use crate::geometry::{Mesh, Panel, Span, modulus};
use crate::quadrature::PanelDensity;
use crate::solver::budget::{Budget, ROUNDING, STRESS_ALLOWANCE};
use crate::solver::condition::sampler::Samples;
use crate::solver::condition::tails;
use crate::solver::equation::discretisation::Discretisation;
use crate::solver::equation::formulation::Layer;
use crate::solver::equation::physics::Physics;
use crate::solver::max_norm;

/// At a distance r from a corner, or beside a panel that long, rounding leaves this times μ/r in
/// the Hessian.
pub(super) const HESSIAN_ROUNDING: f64 = 2e-13;
/// At the worst point it may be this much more.
pub(super) const ROUNDING_SPREAD: f64 = 30.0;
/// Data are sampled at rounded places, which is a noise of about εS in them. Beside a panel of length h it
/// leaves this over h in the Hessian, counted as an error in the velocity.
const PLACE_ROUNDING: f64 = 4e-16;
/// Below this length, splitting a panel does the Hessian more harm than good.
const ROUNDING_LIMIT: f64 = 4e-6;
/// The share of the largest Hessian that later rounds may count on.
const SURE: f64 = 0.8;
/// Mismatches within this factor may be two samples of one noise.
const ALIKE: f64 = 1.5;

/// What the mismatch and the density of one solve say of its panels. Errors are over U.
pub(super) struct Assessment {
    /// The largest mismatch.
    pub(super) mismatch: f64,
    /// For each panel, the error that splitting it would cure.
    pub(super) errors: Vec<f64>,
    /// For each panel, about the mean of its mismatch, if the walls are given more than velocities.
    pub(super) means: Vec<Complex64>,
    /// For each panel, the tail of its density.
    pub(super) tails: Vec<f64>,
    /// The largest of [`hessian_errors`], counted as an error in the velocity, and its panel. The second
    /// leaves out the tails whose slopes an error flow measures: of a double layer, on panels too short to split.
    roughest: [(f64, usize); 2],
    /// A lower bound on S/U for later rounds; zero if this one is too rough to give one.
    pub(super) shear: f64,
    /// The largest density.
    pub(super) magnification: f64,
    /// The mismatch that rounding alone leaves beside that density.
    pub(super) rounding: f64,
    /// The largest density on each panel.
    pub(super) sizes: Vec<f64>,
    /// The factor by which the linear solve must beat the tolerance, lest its noise spoil the
    /// Hessian on short panels.
    pub(super) sensitivity: f64,
    /// Whether the stress beside a corner, or on a small body, has to be measured.
    pub(super) doubts_stress: bool,
    /// Whether the stress on short panels has to be measured: for its rounding, or as they cannot be split.
    pub(super) doubts_rounding: bool,
    /// The error in the fluid, where that had to be measured.
    pub(super) in_fluid: Option<ErrorFlow>,
}

impl Assessment {
    /// `magnified` is the stress that the mismatches beside corners and on bodies may cause. The largest Hessian
    /// is asked for only if, beside the least that S can be, a panel's stress errs by more than `matters`;
    /// and it is told what would be enough.
    pub(super) fn new(
        discretisation: &Discretisation,
        mut mismatches: Vec<f64>,
        (density, densities, samples): (&[Complex64], &[PanelDensity], &Samples),
        [magnified, matters]: [f64; 2],
        largest_hessian: impl FnOnce(f64) -> f64,
    ) -> Self {
        let speed = samples.speed;
        let Discretisation { mesh, grading, budget, physics, .. } = discretisation;
        let balanced =
            physics.formulation.is_mixed().then(|| physics.balanced_density(mesh, density));
        let density = balanced.as_deref().unwrap_or(density);
        for corner in &grading.corners {
            let zone = corner.zone;
            let size = |panel: usize| max_norm(&density[ORDER * panel..][..ORDER]) / speed;
            let size = size(zone[0]).max(size(zone[3]));
            mismatches[zone[2]] = mismatches[zone[2]].max(corner.uncertainty() * size);
        }
        let (mismatch, weights) = (greatest(&mismatches), &grading.coarse_weights);
        let tails = tails(density, speed, 2e-14 + 1e-3 * mesh.precision);
        let mut errors = match mismatch > budget.goal() {
            true => blame(mesh, budget, &mismatches, &tails, weights),
            false => mismatches,
        };
        let sizes: Vec<f64> =
            density.chunks(ORDER).map(|values| max_norm(values) / speed).collect();
        let stresses = hessian_errors(discretisation, (densities, speed), &tails, &sizes);
        let is_tolerable =
            |stress: f64, shear: f64| stress <= STRESS_ALLOWANCE * budget.goal() * shear;
        let mut shear = least_shear(mesh, physics, samples);
        let of_panels = greatest(stresses.as_flattened()) * budget.goal() / matters;
        // In a slender domain the stress beside corners is measured in any case.
        let unmeasured = if budget.is_slender() { 0.0 } else { magnified };
        if !is_tolerable(of_panels.max(unmeasured), shear) {
            let rounding = stresses.iter().map(|both| both[1]).fold(0.0, f64::max);
            let doubted = ROUNDING_SPREAD * rounding * budget.goal() / budget.promise();
            let enough = of_panels.max(magnified).max(doubted) / (STRESS_ALLOWANCE * budget.goal());
            shear = shear.max(largest_hessian(enough * speed) / speed);
        }
        let (mut roughest, mut sensitivity, mut doubts_rounding) = ([(0.0, 0); 2], 1.0f64, false);
        for (panel, both) in stresses.iter().enumerate() {
            let [of_tail, of_rounding] = both.map(|stress| stress / (STRESS_ALLOWANCE * shear));
            let length = mesh.panels[panel].length;
            let is_measurable = length <= ROUNDING_LIMIT && !physics.formulation.is_mixed();
            let tails = [of_tail, if is_measurable { 0.0 } else { of_tail }];
            for (most, roughness) in roughest.iter_mut().zip(tails.map(|it| it.max(of_rounding))) {
                if roughness > most.0 && !is_at_kink(mesh, panel) {
                    *most = (roughness, panel);
                }
            }
            let of_places = if of_rounding > 0.0 { PLACE_ROUNDING / length } else { 0.0 };
            doubts_rounding |= of_places.max(ROUNDING_SPREAD * of_rounding) > budget.promise();
            doubts_rounding |= is_measurable && of_tail > 2.0 * budget.goal();
            if of_tail > budget.goal() {
                sensitivity = sensitivity.max(0.3 / (shear * length.max(ROUNDING_LIMIT)));
            }
            if length > ROUNDING_LIMIT && of_tail > 2.0 * of_rounding {
                errors[panel] = errors[panel].max(0.5 * of_tail);
            }
        }
        // Beside a kink the Hessian is not promised, and a measurement would see nothing else.
        let is_kinked = |panel: usize| weights[panel] == 1.0 && is_at_kink(mesh, panel);
        doubts_rounding = doubts_rounding && !(0..mesh.panels.len()).any(is_kinked);
        let is_sure = mismatch < 1e-4
            && greatest(stresses.as_flattened()).max(magnified) < 0.1 * (1.0 - SURE) * shear;
        let doubts_stress = !is_tolerable(magnified, shear);
        let terms = sizes.iter().zip(&mesh.panels).zip(weights);
        let terms = terms.map(|((size, panel), weight)| weight * size * physics.term_size(panel));
        let (magnification, rounding) =
            (greatest(&sizes), 4.0 * ROUNDING * terms.fold(0.0, f64::max));
        errors.iter_mut().filter(|error| **error < rounding).for_each(|error| *error = 0.0);
        Self {
            mismatch,
            errors,
            means: Vec::new(),
            tails,
            roughest,
            shear: if is_sure { SURE * shear } else { 0.0 },
            magnification,
            rounding,
            sizes,
            sensitivity,
            doubts_stress,
            doubts_rounding,
            in_fluid: None,
        }
    }

    /// The largest error in the velocity.
    pub(super) fn estimate(&self) -> f64 {
        self.in_fluid.iter().map(|flow| flow.velocity).fold(self.mismatch, f64::max)
    }

    /// The largest error of any kind, counted as one in the velocity.
    pub(super) fn worst(&self) -> f64 {
        self.in_fluid.iter().map(ErrorFlow::error).fold(self.mismatch, f64::max)
    }

    /// Takes in a later round on finer panels. If that measured a stronger error flow from about the same
    /// mismatch or less, both measured rounding, and the weaker was luck.
    pub(super) fn learn_from(&mut self, later: &Self) {
        if let (Some(own), Some(other)) = (&mut self.in_fluid, &later.in_fluid)
            && later.mismatch <= ALIKE * self.mismatch
        {
            own.velocity = own.velocity.max(other.velocity);
            own.stress = own.stress.max(other.driven_stress);
        }
    }

    /// Whether the goal is missed through no fault of the panels.
    pub(super) fn blames_the_linear_solve(&self) -> bool {
        self.mismatch > 10.0 * greatest(&self.errors).max(self.rounding)
    }

    /// What falls short of the promise, if anything. `adaptive` says whether refinement was allowed.
    pub(super) fn warning(&self, mesh: &Mesh, budget: &Budget, adaptive: bool) -> Option<String> {
        let (estimate, tolerance, frame) = (self.estimate(), budget.tolerance, mesh.walls.frame);
        let narrow = self.in_fluid.as_ref().filter(|flow| flow.error() > budget.promise());
        let cure = match (adaptive, narrow) {
            (false, _) => "use more panels, or let the solver choose them".into(),
            (true, _) if 2 * mesh.panels.len() > most_panels(mesh) => format!(
                "refinement stops short of {} panels; loosen the tolerance, or give the number of panels",
                most_panels(mesh)
            ),
            (true, Some(flow)) if budget.is_slender() => format!(
                "the fluid is narrow near {}, which magnifies rounding; loosen the tolerance, or \
                 widen or shorten that part",
                frame.place(flow.place)
            ),
            (true, _) => "finer panels do not help; loosen the tolerance, or make the walls and the data smoother".into(),
        };
        if estimate > budget.promise() {
            return Some(format!(
                "the estimated error {estimate:.1e} misses the tolerance {tolerance:e}: {cure}"
            ));
        }
        let (roughness, panel) = self.roughest[usize::from(self.in_fluid.is_some())];
        let (error, place) = match narrow {
            Some(flow) => (STRESS_ALLOWANCE * flow.stress, flow.place),
            None if roughness > budget.promise() => {
                (STRESS_ALLOWANCE * roughness, mesh.panels[panel].point(0.0))
            }
            None => return None,
        };
        Some(format!(
            "the velocity meets the tolerance, but near {} the vorticity, Hessian and pressure may \
             be good to only {error:.0e}: {cure}",
            frame.place(place)
        ))
    }
}

pub(super) fn greatest(values: &[f64]) -> f64 {
    values.iter().copied().fold(0.0, f64::max)
}

/// Whether a panel has been halved down onto a kink in the data. The Hessian is unbounded there.
pub(super) fn is_at_kink(mesh: &Mesh, panel: usize) -> bool {
    let Panel { span: Span { boundary, middle, half, .. }, length, .. } = mesh.panels[panel];
    // Panels that halve towards a joint stay within a few of their lengths of it.
    let at_joint = middle.min(1.0 - middle) < 32.0 * half
        || (-4..=4).any(|steps| mesh.panels[mesh.step(panel, steps)].span.at_joint[0]);
    length <= ROUNDING_LIMIT
        && !(at_joint && mesh.walls.loops[boundary].len() > 1)
        && length < 1e-5 * mesh.width(panel, 0.0).min(mesh.length_of(boundary))
}

/// For each panel, the part of the mismatches that splitting it would cure.
///
/// A mismatch may be a neighbour's doing, and the density's own tail says whose it is. What no tail
/// explains beside a corner is the corner's: panels that halve towards it carry twelve digits of the
/// density, or fewer in a thin wedge, and the cure is to draw them into the corner's radius.
fn blame(
    mesh: &Mesh,
    budget: &Budget,
    mismatches: &[f64],
    tails: &[f64],
    weights: &[f64],
) -> Vec<f64> {
    let own = |(panel, (&mismatch, &tail)): (usize, (&f64, &f64))| match mesh.touches_corner(panel)
    {
        true => mismatch,
        false => mismatch.min(30.0 * tail).max(0.3 * tail * weights[panel]),
    };
    let mut errors: Vec<f64> = mismatches.iter().zip(tails).enumerate().map(own).collect();
    for [_, before, after, _] in mesh.corner_zones() {
        let beside = || (-4..4).map(|steps| mesh.step(after, steps));
        let worst = |of: &[f64]| beside().map(|panel| of[panel]).fold(0.0, f64::max);
        let mismatch = worst(mismatches);
        if mismatch > 3.0 * worst(&errors) && mismatch > budget.goal() {
            (errors[before], errors[after]) = (mismatch, mismatch);
        }
    }
    errors
}

/// For each panel, the errors that the tail of its density and its rounding leave in the Hessian.
///
/// A tail t leaves about 1000 t/h at the ends of a panel of length h, as measured where the
/// curvature jumps. So this matters only on panels far shorter than U/S.
fn hessian_errors(
    Discretisation { mesh, physics, grading, .. }: &Discretisation,
    (densities, speed): (&[PanelDensity], f64),
    tails: &[f64],
    sizes: &[f64],
) -> Vec<[f64; 2]> {
    let errors = |(index, panel): (usize, &Panel)| {
        if mesh.touches_corner(index) || grading.coarse_weights[index] < 1.0 {
            return [0.0; 2];
        }
        let tail = if tails[index] < 5e-14 * sizes[index].max(1.0) { 0.0 } else { tails[index] };
        match physics.layer(panel) {
            Layer::Double => {
                [1e3 * tail, HESSIAN_ROUNDING * sizes[index]].map(|error| error / panel.length)
            }
            // The stress of a single layer is as large as its density. Half of the terms that join that
            // to a rougher neighbour's show on each side of the wall.
            Layer::Single => {
                let parts = &densities[grading.first_fine[index]..grading.first_fine[index + 1]];
                let closing = parts.iter().map(PanelDensity::closing_size).fold(0.0, f64::max);
                let compliance = physics.compliance(panel);
                [
                    (3.0 * tail / compliance).max(0.5 * closing / speed),
                    ROUNDING * sizes[index] / compliance,
                ]
            }
        }
    };
    mesh.panels.iter().enumerate().map(errors).collect()
}

/// The least that S/U can be, from λ, from the slopes of the given velocities, and from earlier rounds.
pub(super) fn least_shear(mesh: &Mesh, physics: &Physics, samples: &Samples) -> f64 {
    let slope = |(panel, rows): (&Panel, &[Complex64])| {
        modulus((rows[ORDER - 1] - rows[0]) / samples.speed) / panel.length
    };
    let panels = mesh.panels.iter().zip(samples.rows.chunks(ORDER));
    let slopes = panels.filter(|(panel, _)| physics.row(panel).is_velocity()).map(slope);
    slopes.fold(physics.lambda().max(1.0 / mesh.walls.size).max(samples.shear), f64::max)
}
