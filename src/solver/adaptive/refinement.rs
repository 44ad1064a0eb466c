//! Decides what the next round of a solve changes, and when to stop.

use std::sync::Arc;

use super::assessment::{Assessment, greatest};
use super::splitting::{refined, shortened};
use crate::Result;
use crate::geometry::Mesh;
use crate::solver::budget::Budget;
use crate::solver::equation::discretisation::Plan;
use crate::solver::equation::formulation::Layer;

/// An error below this that refinement does not lessen is taken for noise.
const NOISE: f64 = 1e-6;
/// Against rounding, panels are cut to no less than this many widths of a channel; or in the last resort
/// to this much less, under a single layer that is as much stronger.
const LEAST_ASPECT: f64 = 2.5;
const STRONGER: f64 = 2.0;

/// The course of refinement in one solve.
pub(super) struct Refinement {
    /// The largest tail of the data on the last mesh, and whether it is noise.
    data_tail: f64,
    noisy: bool,
    /// The least error on the walls so far, and the rounds since it last halved.
    best: f64,
    stalls: usize,
    /// The same for the error in the fluid.
    best_in_fluid: f64,
    stalls_in_fluid: usize,
}

impl Refinement {
    pub(super) fn new() -> Self {
        let none = f64::INFINITY;
        Self {
            data_tail: none,
            noisy: false,
            best: none,
            stalls: 0,
            best_in_fluid: none,
            stalls_in_fluid: 0,
        }
    }

    /// A mesh that resolves data with these tails better, if one is needed and can be had.
    pub(super) fn for_data(&mut self, plan: &Plan, tails: &[f64]) -> Result<Option<Arc<Mesh>>> {
        let (tail, goal) = (greatest(tails), plan.budget.data_tail());
        let widespread = tails.iter().filter(|&&other| other > 0.1 * tail).count() > 16;
        self.noisy |= (goal..NOISE).contains(&tail) && tail > 0.7 * self.data_tail && widespread;
        self.data_tail = tail;
        // The worst come first, lest noise elsewhere be refined for as many rounds as they take.
        if self.noisy {
            Ok(None)
        } else {
            refined(&plan.mesh, tails, goal.max(1e-4 * tail), |_| 0.0)
        }
    }

    /// The plan for a true solve, after a scouting one. It aims low, to spare a further round.
    pub(super) fn after_scouting(plan: &Plan, assessment: &Assessment) -> Result<Plan> {
        let mut budget = plan.budget;
        budget.is_scouting = false;
        let precision = budget.precision(assessment.magnification).min(plan.mesh.precision);
        let mesh = Arc::new(plan.mesh.with_precision(precision));
        let sizes = |panel: usize| assessment.sizes[panel];
        let finer = refined(&mesh, &assessment.errors, budget.tolerance, sizes)?;
        Ok(Plan { mesh: finer.unwrap_or(mesh), budget, ..plan.clone() })
    }

    /// A plan that lessens the mismatch on the walls. Data tied to the nodes allow no `splitting`.
    pub(super) fn for_walls(
        &mut self,
        plan: &Plan,
        assessment: &Assessment,
        splitting: bool,
    ) -> Result<Option<Plan>> {
        let (mesh, errors) = (&plan.mesh, &assessment.errors);
        let worst = greatest(errors).max(assessment.mismatch);
        // Where rounding would spoil a double layer, no time is spent on refining one.
        let amplified = 0.3 * f64::EPSILON * assessment.magnification * plan.budget.slenderness;
        if amplified > plan.budget.promise()
            && worst < 0.1
            && let Some(better) = with_single_layer(plan, assessment, splitting)?
        {
            self.best = f64::INFINITY;
            return Ok(Some(better));
        }
        // The error need not fall beside a corner until its zone is small enough, nor anywhere while
        // the density is far from resolved.
        let zones = mesh.corner_zones().flatten();
        let mut large = zones.filter(|&panel| mesh.panels[panel].length > 1e-7);
        let progressing = worst < 0.5 * self.best || large.any(|panel| errors[panel] > 0.5 * worst);
        (self.stalls, self.best) =
            (if progressing { 0 } else { self.stalls + 1 }, self.best.min(worst));
        let patience = if worst < NOISE { 2 } else { 5 };
        if worst <= plan.budget.goal().max(assessment.rounding)
            || self.noisy
            || self.stalls >= patience
        {
            return Ok(None);
        }
        improved(
            plan,
            plan.budget.amplified(assessment.sensitivity),
            assessment,
            splitting.then_some(errors),
        )
    }

    /// A plan that lessens the error in the fluid.
    pub(super) fn for_fluid(
        &mut self,
        plan: &Plan,
        assessment: &Assessment,
        splitting: bool,
    ) -> Result<Option<Plan>> {
        let Some(flow) = &assessment.in_fluid else { return Ok(None) };
        let (mesh, error) = (&plan.mesh, flow.error());
        // The further off the goal is, the more a round must gain.
        let gain = (plan.budget.goal() / error).powf(0.25).min(0.7);
        let progressing = error < gain * self.best_in_fluid;
        self.stalls_in_fluid = if progressing { 0 } else { self.stalls_in_fluid + 1 };
        (self.best_in_fluid, self.best, self.stalls) =
            (self.best_in_fluid.min(error), f64::INFINITY, 0);
        // This error is measured, so it needs less of a margin than a mismatch does.
        let is_met = error <= 2.0 * plan.budget.goal();
        if is_met || self.noisy || error == f64::INFINITY {
            return Ok(None);
        }
        // Corners too leave an error in proportion to the density, which nothing else lessens.
        if !progressing
            && error > plan.budget.promise()
            && let Some(layered) = with_single_layer(plan, assessment, splitting)?
        {
            self.stalls_in_fluid = 0;
            return Ok(Some(layered));
        }
        if self.stalls_in_fluid >= 2 {
            return Ok(None);
        }
        if flow.rounding > 0.1 * error {
            return against_rounding(plan, assessment, error, splitting);
        }
        // A panel's mismatch is its own fault only if its density has a tail.
        let unresolved = |index: usize| {
            let (panel, tail) = (&mesh.panels[index], assessment.tails[index]);
            let tail = if mesh.touches_corner(index) { 0.0 } else { tail };
            let own = flow.by_panel[index].min(tail * plan.budget.slenderness.powi(2));
            own.max(flow.by_panel[index].min(panel.displacement() * plan.budget.slenderness))
        };
        let errors: Vec<f64> = (0..mesh.panels.len()).map(unresolved).collect();
        let budget = plan.budget.tightened(error).unwrap_or(plan.budget);
        match improved(plan, budget, assessment, splitting.then_some(&errors))? {
            None if error > plan.budget.promise() => with_single_layer(plan, assessment, splitting),
            better => Ok(better),
        }
    }
}

/// A plan that lessens this error from rounding: by a single layer, and once there is one by shorter panels.
fn against_rounding(
    plan: &Plan,
    assessment: &Assessment,
    error: f64,
    splitting: bool,
) -> Result<Option<Plan>> {
    let layered = with_single_layer(plan, assessment, splitting)?;
    if layered.is_some() || !splitting || !(plan.least_eta > 0.0 || plan.formulation.is_mixed()) {
        return Ok(layered);
    }
    let shorter = (0.5 * plan.budget.goal() / error).min(0.5);
    let finer = shortened(&plan.mesh, assessment, LEAST_ASPECT, |it| shorter * it)?;
    let is_few = |finer: &Arc<Mesh>| 10 * finer.panels.len() <= 11 * plan.mesh.panels.len();
    // A few more panels would only draw another sample of the same rounding.
    if finer.as_ref().is_none_or(is_few) {
        let stronger = with_stronger_layer(plan, assessment, error)?;
        if stronger.is_some() || error <= plan.budget.promise() {
            return Ok(stronger);
        }
    }
    Ok(finer.map(|mesh| Plan { mesh, ..plan.clone() }))
}

/// The plan with a single layer on every wall, if it has none and that would shrink the density.
///
/// A double layer bears a pressure P as a crack does, by opening as far as P times its length.
/// With η near 1/w the density is Pw, and its rounding is that much smaller.
fn with_single_layer(
    plan: &Plan,
    assessment: &Assessment,
    splitting: bool,
) -> Result<Option<Plan>> {
    let mesh = &plan.mesh;
    if plan.least_eta > 0.0 || assessment.magnification < 100.0 || !plan.budget.is_slender() {
        return Ok(None);
    }
    let sizes = &assessment.sizes;
    let densest = (0..sizes.len()).max_by(|&a, &b| sizes[a].total_cmp(&sizes[b])).unwrap_or(0);
    let is_narrow = |width: &f64| *width < 0.07 * mesh.walls.size;
    // The jaws of a slit bear the pressure, though no wall is opposite them.
    let of_neck = || {
        let crossings = mesh.crossings().into_iter();
        crossings.max_by(|a, b| a.slenderness.total_cmp(&b.slenderness)).map(|neck| neck.width)
    };
    let width = Some(mesh.width(densest, 0.0)).filter(is_narrow).or_else(of_neck).filter(is_narrow);
    let layer = plan.formulation.layers[mesh.panels[densest].span.segment];
    let Some(least_eta) = width.filter(|_| layer == Layer::Double).map(|width| 0.7 / width) else {
        return Ok(None);
    };
    let precision = plan.budget.precision(assessment.magnification).min(mesh.precision);
    let sharper = Arc::new(mesh.with_precision(precision));
    let shorter =
        if splitting { shortened(&sharper, assessment, LEAST_ASPECT, |_| 32.0)? } else { None };
    Ok(Some(Plan { mesh: shorter.unwrap_or(sharper), least_eta, ..plan.clone() }))
}

/// The last resort against rounding, for an error that it can bring within the promise.
///
/// A stronger single layer leaves a smaller density, and so less rounding beside corners. Its own
/// rounding falls with the panels' length until that is about 1/η.
fn with_stronger_layer(plan: &Plan, assessment: &Assessment, error: f64) -> Result<Option<Plan>> {
    if plan.least_eta == 0.0 || !(1.0..STRONGER).contains(&(error / plan.budget.promise())) {
        return Ok(None);
    }
    let aspect = LEAST_ASPECT / STRONGER;
    let mesh = shortened(&plan.mesh, assessment, aspect, |_| aspect)?;
    Ok(mesh.map(|mesh| Plan { mesh, least_eta: STRONGER * plan.least_eta, ..plan.clone() }))
}

/// The plan with this budget, sums as precise as its density needs, and panels split where their
/// errors are too large; `None` if that would change nothing.
fn improved(
    plan: &Plan,
    budget: Budget,
    assessment: &Assessment,
    errors: Option<&Vec<f64>>,
) -> Result<Option<Plan>> {
    let (mesh, precision) = (&plan.mesh, budget.precision(assessment.magnification));
    let is_tighter = budget.residual() < plan.budget.residual();
    let sharper = (precision < 0.1 * mesh.precision || is_tighter)
        .then(|| Arc::new(mesh.with_precision(precision.min(mesh.precision))));
    let finer = match errors {
        Some(errors) => {
            refined(sharper.as_ref().unwrap_or(mesh), errors, budget.tolerance, |panel| {
                assessment.sizes[panel]
            })?
        }
        None => None,
    };
    Ok(finer.or(sharper).map(|mesh| Plan { mesh, budget, ..plan.clone() }))
}
