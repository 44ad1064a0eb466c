//! The solver and its loop of refinement.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use rayon::prelude::*;

use super::SolverBuilder;
use super::assessment::Assessment;
use super::refinement::Refinement;
use super::stage::Stage;
use crate::Result;
use crate::geometry::{Domain, Mesh, Span};
use crate::solver::budget::{Budget, ROUNDING};
use crate::solver::condition::nodes;
use crate::solver::condition::sampler::Sampler;
use crate::solver::equation::CROWD;
use crate::solver::equation::discretisation::{Discretisation, Plan};
use crate::solver::equation::formulation::Formulation;
use crate::solver::equation::layers::Layers;
use crate::solver::equation::physics::Physics;
use crate::solver::settings::Settings;
use crate::solver::{Data, Method, Solution, Wall};

/// Solves Δ(Δ − λ²)u = 0 on one domain, for any number of sets of data.
///
/// The first solve sets up the quadrature and the fast sums or the factorization, and later ones
/// reuse them for as long as each wall keeps its kind of condition. Data that need finer panels get them, and the solver keeps those for later solves.
///
/// ```
/// use bie_solve::{Curve, Data, Domain, Solver};
///
/// let domain = Domain::interior(Curve::circle(1.0));
/// let solver = Solver::builder(&domain, 0.0).tolerance(1e-12).build()?;
/// let flow = solver.solve(Data::velocity(|wall| [-wall.y, wall.x]))?;
/// assert!(flow.converged());
/// assert!((flow.velocity(&[[0.5, 0.0]])[0][1] - 0.5).abs() < 1e-11);
/// # Ok::<(), bie_solve::Error>(())
/// ```
pub struct Solver {
    pub(super) settings: Settings,
    state: Mutex<State>,
}

#[derive(Clone)]
struct State {
    plan: Plan,
    stage: Option<Arc<Stage>>,
    setup_seconds: f64,
}

/// What a solve must get right.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Aim {
    Fields,
    /// Only the mismatch on the walls, as in a solve that a better one will follow.
    Walls,
    /// Only loads and means, which are promised to fewer digits.
    Loads,
}

/// One solve on one mesh, with the seconds that it took.
struct Round {
    plan: Plan,
    stage: Arc<Stage>,
    solution: Solution,
    assessment: Assessment,
    seconds: f64,
}

/// What GMRES needs of an earlier solution, or of an earlier round, to start from it.
struct Start {
    mesh: Arc<Mesh>,
    physics: Physics,
    layers: Layers,
}

impl Start {
    fn new(Solution { discretisation, layers, .. }: &Solution) -> Self {
        let Discretisation { mesh, physics, .. } = &**discretisation;
        Self { mesh: mesh.clone(), physics: physics.clone(), layers: layers.clone() }
    }

    /// Its layers on other panels, if they are of use there.
    fn on(self, discretisation: &Discretisation) -> Option<Layers> {
        let is_of_use = discretisation.method() == Method::Gmres
            && Arc::ptr_eq(&self.mesh.walls, &discretisation.mesh.walls)
            && self.physics.has_layers_of(&discretisation.physics);
        is_of_use.then(|| self.layers.carried(&self.mesh, &discretisation.mesh))
    }
}

/// The plan that a formulation starts from on a mesh.
fn first_plan(
    (mesh, formulation): (Arc<Mesh>, Arc<Formulation>),
    slenderness: f64,
    settings: &Settings,
) -> Plan {
    let mut budget = Budget::new(mesh.tolerance, slenderness, formulation.is_mixed());
    if !settings.adaptive {
        let length =
            mesh.panels.iter().map(|panel| panel.length).sum::<f64>() / mesh.panels.len() as f64;
        budget =
            budget.on_given_panels(length * (settings.lambda * mesh.walls.frame.scale).max(1.0));
    }
    let precision = budget.precision(1.0);
    let mesh =
        if precision < mesh.precision { Arc::new(mesh.with_precision(precision)) } else { mesh };
    Plan { mesh, formulation, budget, least_eta: 0.0 }
}

fn slenderness(mesh: &Mesh) -> f64 {
    mesh.crossings().into_iter().map(|crossing| crossing.slenderness).fold(1.0, f64::max)
}

impl Solver {
    /// Starts a solver for a domain and λ ≥ 0.
    pub fn builder(domain: &Domain, lambda: f64) -> SolverBuilder<'_> {
        SolverBuilder::new(domain, lambda)
    }

    pub(super) fn new(mesh: Mesh, settings: Settings, started: Instant) -> Result<Self> {
        let formulation = Arc::new(Formulation::of_velocities(&mesh.walls));
        Physics::new(&mesh, settings.lambda, formulation.clone(), 0.0)?;
        let slenderness = slenderness(&mesh);
        let plan = first_plan((Arc::new(mesh), formulation), slenderness, &settings);
        // Panels that cannot change are set up at once; others wait for the first data.
        let fixed = (!settings.adaptive).then(|| Stage::new(&plan, &settings, None));
        let stage = fixed.transpose()?.map(Arc::new);
        let state = State { plan, stage, setup_seconds: started.elapsed().as_secs_f64() };
        Ok(Self { settings, state: Mutex::new(state) })
    }

    /// A solver for these panels after their bodies have moved. It keeps the corners.
    pub(super) fn moved(&self, mesh: Mesh) -> Self {
        let State { plan, stage, .. } = self.state();
        let slenderness = slenderness(&mesh);
        let mut plan = first_plan((Arc::new(mesh), plan.formulation), slenderness, &self.settings);
        // Corners serve only at the precision they were made with, so that is not raised by small steps.
        if stage
            .as_ref()
            .is_some_and(|stage| plan.mesh.precision < stage.discretisation.mesh.precision)
        {
            plan.mesh =
                Arc::new(plan.mesh.with_precision((0.2 * plan.mesh.precision).max(ROUNDING)));
        }
        let state = Mutex::new(State { plan, stage, setup_seconds: 0.0 });
        Self { settings: self.settings.clone(), state }
    }

    fn state(&self) -> State {
        self.state.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(crate) fn mesh(&self) -> Arc<Mesh> {
        self.state().plan.mesh
    }

    /// Keeps the present panels for all later solves.
    pub(crate) fn freeze(&mut self) {
        self.settings.adaptive = false;
    }

    /// Makes the panels of later solves so short that none covers more than `most` of these spans.
    pub(crate) fn cover_at_most(&self, most: f64, spans: &[Span]) -> Result<()> {
        if let Some(finer) = self.mesh().covering_at_most(most, spans)? {
            self.state.lock().unwrap_or_else(PoisonError::into_inner).plan.mesh = Arc::new(finer);
        }
        Ok(())
    }

    /// Solves for these data. A missed tolerance is no error: ask [`Solution::converged`].
    pub fn solve(&self, data: Data) -> Result<Solution> {
        self.refine_and_solve(&data, None, Aim::Fields)
    }

    /// The same, with GMRES started from an earlier solution of this solver.
    pub fn solve_from(&self, data: Data, earlier: &Solution) -> Result<Solution> {
        self.refine_and_solve(&data, Some(earlier), Aim::Fields)
    }

    /// Refines as [`Self::solve`] does, but never measures the error in the fluid.
    pub(crate) fn solve_for_walls(&self, data: &Data) -> Result<Solution> {
        self.refine_and_solve(data, None, Aim::Walls)
    }

    /// Solves on the panels of the last solve, if that had the same kinds of condition, and spends
    /// nothing on a check. The linear solve is `polished`, or taken as it ends.
    pub(crate) fn solve_unchecked(&self, data: Data, polished: bool) -> Result<Solution> {
        let State { plan, stage, .. } = self.state();
        let sampler = Sampler::new(&data, &plan.mesh, &self.settings)?;
        let serves =
            |stage: &Arc<Stage>| sampler.formulation == plan.formulation && stage.follows(&plan);
        let Some(stage) = stage.filter(serves) else {
            return self.solve_for_walls(&data);
        };
        let mut samples = sampler.sample(&plan.mesh, &stage.discretisation.physics)?;
        sampler.check_consistency(&plan.mesh, &mut samples)?;
        sampler.subtract_background(&plan.mesh, &mut samples)?;
        stage.solve_unchecked(samples, polished, &self.settings.monitor)
    }

    /// The kind of condition on each segment, as of the last solve.
    pub(crate) fn formulation(&self) -> Arc<Formulation> {
        self.state().plan.formulation
    }

    pub(super) fn refine_and_solve(
        &self,
        data: &Data,
        earlier: Option<&Solution>,
        aim: Aim,
    ) -> Result<Solution> {
        let (started, Settings { lambda, monitor, adaptive, .. }) =
            (Instant::now(), &self.settings);
        let State { mut plan, stage: mut latest, setup_seconds } = self.state();
        let sampler = Sampler::new(data, &plan.mesh, &self.settings)?;
        sampler.check_uniqueness(&plan.mesh, *lambda)?;
        if sampler.formulation != plan.formulation {
            let posed = (plan.mesh, sampler.formulation.clone());
            plan = first_plan(posed, plan.budget.slenderness, &self.settings);
        }
        let (splitting, mut refinement) = (*adaptive && !sampler.at_nodes, Refinement::new());
        // Beside rounding a later round may be worse, so the best one that was measured is kept.
        let (mut best, mut shear): (Option<Round>, f64) = (None, 0.0);
        let (mut start, mut surveyed) = (earlier.map(Start::new), plan.mesh.panels.len());
        let Round { plan, stage, mut solution, assessment, seconds } = loop {
            // Later solves reuse these, so they count as set-up.
            plan.mesh.true_nodes();
            let sampling = Instant::now();
            let physics =
                Physics::new(&plan.mesh, *lambda, plan.formulation.clone(), plan.least_eta)?;
            let mut samples = sampler.sample(&plan.mesh, &physics)?;
            if splitting && let Some(finer) = refinement.for_data(&plan, &samples.tails)? {
                monitor.report("refining", 0.0)?;
                plan.mesh = finer;
                continue;
            }
            // Finer panels may show a neck that coarse ones hid.
            if plan.mesh.panels.len() > surveyed {
                let found = slenderness(&plan.mesh);
                surveyed = plan.mesh.panels.len();
                if found > 2.0 * plan.budget.slenderness {
                    let first = first_plan((plan.mesh, plan.formulation), found, &self.settings);
                    plan = Plan { least_eta: plan.least_eta, ..first };
                    continue;
                }
            }
            sampler.check_consistency(&plan.mesh, &mut samples)?;
            sampler.subtract_background(&plan.mesh, &mut samples)?;
            let sampling = sampling.elapsed().as_secs_f64();
            // A crowd's first panels are seldom its last.
            plan.budget.is_scouting = latest.is_none()
                && splitting
                && plan.mesh.loops.len() >= CROWD
                && self.settings.method != Method::Direct
                && plan.budget.repays_scouting();
            let stage = match latest.take() {
                Some(current) if current.follows(&plan) => current,
                coarser => Arc::new(Stage::new(&plan, &self.settings, coarser)?),
            };
            latest = Some(stage.clone());

            let solving = Instant::now();
            let layers = start.take().and_then(|start| start.on(&stage.discretisation));
            let layers = layers.unwrap_or_else(|| Layers::zero(&plan.mesh));
            samples.shear = shear;
            let (mut solution, mut assessment) =
                stage.solve((&sampler, samples), (layers, aim), monitor)?;
            shear = assessment.shear;
            if plan.budget.is_scouting {
                plan = Refinement::after_scouting(&plan, &assessment)?;
                start = Some(Start::new(&solution));
                continue;
            }
            if aim == Aim::Loads && plan.budget.serves_loads(assessment.mismatch) {
                solution.finish(setup_seconds, 0.0, assessment.mismatch, None);
                return Ok(solution);
            }
            if *adaptive
                && let Some(better) = refinement.for_walls(&plan, &assessment, splitting)?
            {
                (plan, start) = (better, Some(Start::new(&solution)));
                continue;
            }
            let has_doubts = assessment.doubts_stress || assessment.doubts_rounding;
            if aim != Aim::Walls && (plan.budget.needs_error_flow() || has_doubts) {
                let rough = || stage.rough_error_flow(&solution.samples, &assessment, monitor);
                assessment.in_fluid = match (!has_doubts).then(rough).transpose()?.flatten() {
                    None => Some(stage.error_flow(&sampler, &solution, monitor)?),
                    bound => bound,
                };
            }
            let better =
                if *adaptive { refinement.for_fluid(&plan, &assessment, splitting)? } else { None };
            start = better.is_some().then(|| Start::new(&solution));
            let seconds = sampling + solving.elapsed().as_secs_f64();
            let round = Round { plan, stage, solution, assessment, seconds };
            if let Some(best) = &mut best {
                best.assessment.learn_from(&round.assessment);
            }
            let is_better = |best: &Round| best.assessment.worst() < round.assessment.worst();
            let kept = best.take().filter(is_better).unwrap_or(round);
            match better {
                Some(better) => (plan, best) = (better, Some(kept)),
                None => break kept,
            }
        };
        let setup_seconds = setup_seconds + (started.elapsed().as_secs_f64() - seconds).max(0.0);
        let warning = assessment.warning(&plan.mesh, &plan.budget, splitting);
        solution.finish(setup_seconds, seconds, assessment.estimate(), warning);
        *self.state.lock().unwrap_or_else(PoisonError::into_inner) =
            State { plan, stage: Some(stage), setup_seconds };
        Ok(solution)
    }

    /// The quadrature nodes of the present panels, in order along each boundary.
    pub fn nodes(&self) -> Vec<Wall> {
        nodes(&self.mesh())
    }

    /// The arc length that each of [`Self::nodes`] stands for.
    pub fn weights(&self) -> Vec<f64> {
        let mesh = self.mesh();
        (0..mesh.node_count()).map(|node| mesh.weight(node) * mesh.walls.frame.scale).collect()
    }

    /// Where each of the present panels starts.
    pub fn panel_ends(&self) -> Vec<[f64; 2]> {
        self.mesh().panel_ends()
    }

    /// Whether each point is in the fluid or on a wall.
    pub fn contains(&self, points: &[[f64; 2]]) -> Vec<bool> {
        let mesh = self.mesh();
        let inside = |&point: &[f64; 2]| {
            mesh.locate(mesh.walls.lowered(mesh.walls.frame.inward(point)).0, 0.0).is_some()
        };
        points.par_iter().with_min_len(256).map(inside).collect()
    }
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        (formatter.debug_struct("Solver"))
            .field("lambda", &self.settings.lambda)
            .field("nodes", &self.mesh().node_count())
            .finish_non_exhaustive()
    }
}
