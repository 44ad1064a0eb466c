//! The error in the fluid, where the mismatch on the walls does not bound it.
//!
//! In a channel of length L and width w, a leak through the walls adds up to a flow L/w times as
//! fast. An error in a stress drives a flow that no wall shows.
//! So the mismatch is taken as data for one more solve, and that flow is measured. Its
//! moments come from the 17-point Gauss rule, which is blind to the P₁₆ that interpolation leaves.

use std::sync::LazyLock;

use num_complex::Complex64;

use super::assessment::Assessment;
use super::bias::bias;
use super::check::Checker;
use super::local_errors::LocalErrors;
use super::stage::Stage;
use crate::Result;
use crate::geometry::legendre::{self, GAUSS, ORDER};
use crate::geometry::{Crossing, Panel, Target};
use crate::kernel::layer::AllFields;
use crate::lazy::try_cached;
use crate::linear::dense::add_multiple;
use crate::progress::Monitor;
use crate::quadrature::PanelDensity;
use crate::solver::budget::{ROUNDING, STRESS_ALLOWANCE};
use crate::solver::condition::sampler::{Sampler, Samples};
use crate::solver::equation::discretisation::{Discretisation, Effort};
use crate::solver::equation::evaluator::Evaluator;
use crate::solver::equation::formulation::by_parts;
use crate::solver::equation::known::KnownFlow;
use crate::solver::equation::layers::Layers;
use crate::solver::equation::physics::Physics;
use crate::solver::{Solution, max_norm};

/// Unless the domain is slender, a bias that is this far below the mismatch cannot show.
const SWAMPED: f64 = 1e-5;
/// The error flow may be this much faster between the gauges than at them.
const UNSEEN: f64 = 1.5;
/// The same if two points on each panel stand for its mismatch.
const ROUGH: f64 = 30.0;

pub(super) static RULE: LazyLock<[[f64; ORDER + 1]; 2]> = LazyLock::new(legendre::gauss_rule);

/// Points on the walls at which the mismatch is sampled, and in the fluid where its flow is.
pub(super) struct Gauges {
    pub(super) walls: Checker,
    fluid: Evaluator,
    /// The narrowest from each coarse panel.
    pub(super) crossings: Vec<Crossing>,
}

/// The measured error of a solution, over U.
pub(super) struct ErrorFlow {
    /// The largest error in the velocity.
    pub(super) velocity: f64,
    /// The largest in the Hessian or the pressure, counted as one in the velocity.
    pub(super) stress: f64,
    /// The same without the [`LocalErrors`], some of which grow as panels shorten.
    pub(super) driven_stress: f64,
    /// For each panel, the part of those that its own mismatch causes.
    pub(super) by_panel: Vec<f64>,
    /// The part of them that rounding may cause.
    pub(super) rounding: f64,
    /// A point in the most slender part.
    pub(super) place: Complex64,
}

impl ErrorFlow {
    pub(super) fn error(&self) -> f64 {
        self.velocity.max(self.stress)
    }
}

impl Gauges {
    fn new(discretisation: &Discretisation) -> Result<Self> {
        let (grading, physics) = (&discretisation.grading, &discretisation.physics);
        let fine = &grading.fine;
        let mut targets: Vec<Target> = Vec::new();
        for (index, neck) in fine.crossings().into_iter().enumerate() {
            let (panel, neck) =
                (&fine.panels[index], Crossing { width: neck.width.min(fine.walls.size), ..neck });
            let beside = |xi: f64| (xi, panel.length.min(0.5 * fine.width(index, xi)));
            // A flow through the neck is fastest in its middle, and steepest at its walls.
            let across = [0.5, 0.03].map(|depth| (neck.xi, depth * neck.width));
            let stations = across.into_iter().chain([-0.7, 0.7].map(beside));
            let points = stations.map(|(xi, depth)| panel.point(xi) - panel.normal(xi) * depth);
            if grading.fine_weights[index] == 1.0 {
                targets.extend(points.filter_map(|point| fine.locate(point, 0.0)));
            }
        }
        let is_promised = |target: &Target| {
            target.anchor.is_none_or(|(panel, foot)| {
                grading.fine_weights[panel] == 1.0 && foot.offset != Complex64::ZERO
            })
        };
        targets.retain(is_promised);
        let walls = Checker::new(discretisation, &RULE[0])?;
        Evaluator::require_memory(fine, targets.len())?;
        let fluid = Evaluator::new(fine, physics, targets);
        Ok(Self { walls, fluid, crossings: discretisation.mesh.crossings() })
    }

    /// The Legendre series on each coarse panel of values at the points on the walls.
    fn project(&self, values: &[Complex64]) -> Vec<[Complex64; ORDER]> {
        let mut series = vec![[Complex64::ZERO; ORDER]; self.crossings.len()];
        let weights = RULE[1].iter().cycle();
        for ((point, value), weight) in self.walls.points.iter().zip(values).zip(weights) {
            for (k, p) in legendre::polynomials::<ORDER>(point.xi).into_iter().enumerate() {
                series[point.panel][k] += value * (point.share * weight * p * (k as f64 + 0.5));
            }
        }
        series
    }
}

/// The largest speed and Hessian of a flow at some points, and the range of its pressure.
fn extremes(
    physics: &Physics,
    points: &Evaluator,
    densities: &[PanelDensity],
    known: &KnownFlow,
) -> [f64; 3] {
    let lambda_squared = physics.lambda().powi(2);
    let fields = points.evaluate(AllFields::but_u(lambda_squared), densities);
    let (mut speed, mut hessian, mut low, mut high) = (0.0f64, 0.0f64, f64::MAX, f64::MIN);
    for (mut fields, target) in fields.into_iter().zip(points.targets()) {
        add_multiple(&mut fields, 1.0, &known.at(target, lambda_squared));
        let [_, x, y, xx, xy, yy, pressure] = fields;
        speed = speed.max(x.hypot(y));
        hessian = hessian.max(xx.abs()).max(xy.abs()).max(yy.abs());
        (low, high) = (low.min(pressure), high.max(pressure));
    }
    // An opening leaves the pressure no free constant.
    let range = if physics.formulation.has_opening() { 2.0 * high.max(-low) } else { high - low };
    [speed, hessian, range.max(0.0)]
}

/// For each panel, the size of the integral of these rows at its nodes, as velocities.
fn leaks_of(Discretisation { mesh, physics, .. }: &Discretisation, rows: &[Complex64]) -> Vec<f64> {
    let leak = |(rows, panel): (&[Complex64], &Panel)| {
        let mean = 0.5 * legendre::dot(rows, &GAUSS.weights);
        by_parts(mean, physics.balance(panel)).norm() * panel.length
    };
    rows.chunks(ORDER).zip(&mesh.panels).map(leak).collect()
}

/// The sizes against which errors in the Hessian and in the pressure count, over U.
#[derive(Clone, Copy)]
pub(super) struct Scales {
    pub(super) hessian: f64,
    pub(super) pressure: f64,
}

impl Scales {
    /// For a flow whose Hessian is at least this steep.
    fn new(Discretisation { mesh, physics, .. }: &Discretisation, steepest: f64) -> Self {
        let (lambda, size) = (physics.lambda(), mesh.walls.size);
        let hessian = STRESS_ALLOWANCE * steepest.max(lambda).max(1.0 / size);
        Self { hessian, pressure: hessian.max(STRESS_ALLOWANCE * lambda * lambda * size) }
    }
}

impl Stage {
    /// A bound on the error of a solution that is far better than it need be, at a sixth of the cost of
    /// measuring it: the flow that the check's own mismatches drive, with a wide margin.
    pub(super) fn rough_error_flow(
        &self,
        samples: &Samples,
        assessment: &Assessment,
        monitor: &Monitor,
    ) -> Result<Option<ErrorFlow>> {
        let (budget, Assessment { mismatch, means, .. }) =
            (&self.discretisation.budget, assessment);
        let is_above_rounding = assessment.rounding < 1e-3 * mismatch;
        if budget.is_slender() || 10.0 * ROUGH * mismatch > budget.goal() || !is_above_rounding {
            return Ok(None);
        }
        let rows = Vec::from_iter(means.iter().flat_map(|&mean| [mean; ORDER]));
        let scales = Scales::new(&self.discretisation, assessment.shear);
        let found = self.driven_by(None, (&rows, 0.0), samples, scales, monitor)?;
        let [velocity, stress] = found.map(|error| ROUGH * error);
        let (by_panel, place) = (Vec::new(), Complex64::ZERO);
        let flow =
            ErrorFlow { velocity, stress, driven_stress: stress, by_panel, rounding: 0.0, place };
        Ok((velocity <= budget.goal() && stress <= budget.goal()).then_some(flow))
    }

    /// Measures the error of a solution on this stage.
    pub(super) fn error_flow(
        &self,
        sampler: &Sampler,
        solution: &Solution,
        monitor: &Monitor,
    ) -> Result<ErrorFlow> {
        monitor.report("checking", 0.0)?;
        let Solution { discretisation, samples, layers, densities, .. } = solution;
        let Discretisation { mesh, physics, .. } = &**discretisation;
        let gauges = try_cached(&self.gauges, || Gauges::new(discretisation))?;
        let speed = samples.speed;
        let (own, mismatches) = rayon::join(
            || extremes(physics, &gauges.fluid, densities, &layers.known),
            || gauges.walls.mismatches(discretisation, (layers, densities), (sampler, samples)),
        );
        let (scales, mut mismatches) = (Scales::new(discretisation, own[1] / speed), mismatches?);
        mismatches.iter_mut().for_each(|mismatch| *mismatch /= speed);
        let series = gauges.project(&mismatches);
        let data: Vec<_> = series.iter().flat_map(|series| legendre::values(series)).collect();
        let measured = self.driven_by(Some(gauges), (&data, 0.0), samples, scales, monitor)?;

        // The mismatch was itself rounded, and may by chance hide the error. So the flow of a bias
        // that is proportional to the density is added.
        let mut bias = bias(solution, &gauges.crossings);
        // Where no sum can be sharper, the panels' leaks are rounding too. They add up as a random walk
        // does, whatever they happen to measure in all, and the bias is given that size.
        let leaks = leaks_of(discretisation, &data);
        let is_at_rounding = mesh.precision <= 3.0 * ROUNDING;
        if is_at_rounding {
            let walk = leaks.iter().map(|leak| leak * leak).sum::<f64>().sqrt();
            let gain = walk / leaks_of(discretisation, &bias).iter().sum::<f64>();
            if gain > 1.0 && gain.is_finite() {
                bias.iter_mut().for_each(|row| *row *= gain);
            }
        }
        let [least, size] = [&bias, &data].map(|rows| max_norm(&physics.balanced_rows(mesh, rows)));
        let mut rounding = match least < SWAMPED * size && !discretisation.budget.is_slender() {
            true => [0.0; 2],
            false => self.driven_by(Some(gauges), (&bias, size), samples, scales, monitor)?,
        };
        // The bias has the density's direction, and may happen to leak as much in as out. Were it all one
        // way, a neck's middle would have 3/2 of the mean flow. With periods, a pore may drain into itself.
        if mesh.walls.lattice.is_none() {
            let perimeter: f64 = mesh.panels.iter().map(|panel| panel.length).sum();
            let mean = leaks_of(discretisation, &bias).iter().sum::<f64>() / perimeter;
            rounding[0] = rounding[0].max(1.5 * mean * discretisation.budget.slenderness);
        }
        // Noise need not lie where the density does, and may hide as much as was measured.
        let hidden = |k: usize| rounding[k].max(if is_at_rounding { measured[k] } else { 0.0 });
        let [velocity, stress] = [0, 1].map(|k| UNSEEN * measured[k] + hidden(k));

        let greatest_leak = leaks.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let share = |leak: &f64| velocity.max(stress) * leak / greatest_leak;
        let crossings = gauges.crossings.iter().zip(&mesh.panels);
        let neck = crossings.max_by(|a, b| a.0.slenderness.total_cmp(&b.0.slenderness));
        let mut flow = ErrorFlow {
            velocity: if (velocity + stress).is_nan() { f64::INFINITY } else { velocity },
            stress,
            driven_stress: stress,
            rounding: rounding[0].max(rounding[1]),
            by_panel: leaks.iter().map(share).collect(),
            place: neck.map_or(Complex64::ZERO, |(crossing, panel)| panel.point(crossing.xi)),
        };
        LocalErrors { solution, gauges, mismatches: &mismatches, scales }.add_to(&mut flow);
        Ok(flow)
    }

    /// The errors in the velocity and in the stress that these rows at the nodes drive: at the gauges,
    /// or roughly. If they are added to those of larger rows, they need be found no more closely.
    fn driven_by(
        &self,
        gauges: Option<&Gauges>,
        (rows, larger): (&[Complex64], f64),
        samples: &Samples,
        scales: Scales,
        monitor: &Monitor,
    ) -> Result<[f64; 2]> {
        let Discretisation { mesh, physics, budget, .. } = &*self.discretisation;
        let (size, slenderness) =
            (max_norm(&physics.balanced_rows(mesh, rows)), budget.slenderness);
        let is_mixed = physics.formulation.is_mixed();
        // No flow is faster than all the leaks through the neck, nor takes more pressure than
        // those along a channel of that width.
        let fastest = size * slenderness;
        let bounds = [fastest, 10.0 * fastest * slenderness.powi(2) / scales.pressure];
        if budget.is_slender() && !is_mixed && bounds[0].max(bounds[1]) < 0.1 * budget.tolerance {
            return Ok([size, 0.0]);
        }
        let share = if is_mixed && gauges.is_some() { 1e-3 } else { 0.03 };
        let allowed = (size.max(larger) * (0.3 / slenderness).max(1e-5)).min(size * share);
        let (mut flow, effort) =
            (Layers::zero(mesh), Effort { allowed, polished: gauges.is_some(), monitor });
        self.meet(rows, &samples.demands.homogeneous(), &mut flow, effort)?;
        // An operator that leaks more than the neck passes would hide the flow through it.
        let largest = max_norm(&physics.balanced_density(mesh, &flow.density));
        if largest * mesh.precision > 0.01 * size {
            return Ok(if is_mixed { bounds.map(|bound| bound.max(largest)) } else { bounds });
        }
        let (points, densities) = match gauges {
            Some(gauges) => (&gauges.fluid, self.discretisation.densities(&flow)),
            None => self.soundings.at_large(&flow),
        };
        let [velocity, hessian, pressure] = extremes(physics, points, &densities, &flow.known);
        Ok([velocity, (hessian / scales.hessian).max(0.5 * pressure / scales.pressure)])
    }
}
