//! The solver: solve, measure the error, refine, and solve again.

use std::borrow::Cow;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use num_complex::Complex64;
use rayon::prelude::*;

use super::builder::{Method, Settings, SolverBuilder};
use super::discretisation::Discretisation;
use super::factored::interpolate;
use super::layers::Layers;
use super::physics::Physics;
use super::refinement::{Assessment, Refinement};
use super::sampler::{Sampler, Samples, wall_at_node};
use super::{Data, Solution, Wall};
use crate::Result;
use crate::geometry::{Domain, Mesh};

/// Solves Δ(Δ − λ²)u = 0 on one domain, for any number of sets of data.
///
/// The first solve sets up the quadrature and the fast sums or the factorization, and later ones
/// reuse them. Data that need finer panels get them, and the solver keeps those for later solves.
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
    settings: Settings,
    state: Mutex<State>,
}

#[derive(Clone)]
struct State {
    mesh: Arc<Mesh>,
    discretisation: Option<Arc<Discretisation>>,
    setup_seconds: f64,
}

impl Solver {
    /// Starts a solver for a domain and λ ≥ 0.
    pub fn builder(domain: &Domain, lambda: f64) -> SolverBuilder<'_> {
        SolverBuilder::new(domain, lambda)
    }

    pub(super) fn new(mesh: Mesh, settings: Settings, started: Instant) -> Result<Self> {
        Physics::new(&mesh, settings.lambda)?;
        let mesh = Arc::new(mesh);
        // Panels that cannot change are set up at once; others wait for the first data.
        let fixed =
            (!settings.adaptive).then(|| Discretisation::new(mesh.clone(), &settings, None));
        let discretisation = fixed.transpose()?.map(Arc::new);
        let state = State { mesh, discretisation, setup_seconds: started.elapsed().as_secs_f64() };
        Ok(Self { settings, state: Mutex::new(state) })
    }

    fn state(&self) -> State {
        self.state.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(crate) fn mesh(&self) -> Arc<Mesh> {
        self.state().mesh
    }

    /// Keeps the present panels for all later solves.
    pub(crate) fn freeze(&mut self) {
        self.settings.adaptive = false;
    }

    /// Solves for these data. A missed tolerance is no error: ask [`Solution::converged`].
    pub fn solve(&self, data: Data) -> Result<Solution> {
        self.refine_and_solve(&data, None)
    }

    /// The same, with GMRES started from an earlier solution of this solver.
    pub fn solve_from(&self, data: Data, earlier: &Solution) -> Result<Solution> {
        self.refine_and_solve(&data, Some(earlier))
    }

    fn refine_and_solve(&self, data: &Data, earlier: Option<&Solution>) -> Result<Solution> {
        let (started, mut state) = (Instant::now(), self.state());
        let earlier = earlier
            .filter(|earlier| Arc::ptr_eq(&earlier.discretisation.mesh.walls, &state.mesh.walls));
        let sampler = Sampler::new(data, &state.mesh, self.settings.lambda)?;
        let (adaptive, mut refinement) =
            (self.settings.adaptive && !sampler.at_nodes, Refinement::new());
        loop {
            // Later solves reuse these, so they count as set-up.
            state.mesh.true_nodes();
            let sampling = Instant::now();
            let mut samples = sampler.sample(&state.mesh)?;
            if adaptive && let Some(finer) = refinement.for_data(&state.mesh, &samples.tails)? {
                self.settings.monitor.report("refining", 0.0)?;
                state.mesh = finer;
                continue;
            }
            sampler.check_consistency(&state.mesh, &samples)?;
            sampler.subtract_background(&state.mesh, &mut samples)?;
            let sampling = sampling.elapsed().as_secs_f64();
            let discretisation = match state.discretisation.take() {
                Some(current) if Arc::ptr_eq(&current.mesh, &state.mesh) => current,
                coarser => Arc::new(Discretisation::new(
                    state.mesh.clone(),
                    &self.settings,
                    coarser.as_deref(),
                )?),
            };
            state.discretisation = Some(discretisation.clone());

            let solving = Instant::now();
            let start = earlier.filter(|_| discretisation.system.method == Method::Gmres);
            let start = start.map(|earlier| {
                interpolate(&earlier.discretisation.mesh, &earlier.layers.density, &state.mesh)
            });
            let (mut solution, assessment) =
                self.solve_on(discretisation, &sampler, samples, start)?;
            let solving = sampling + solving.elapsed().as_secs_f64();

            if self.settings.adaptive
                && let Some(better) = refinement.for_solution(&state.mesh, &assessment, adaptive)?
            {
                state.mesh = better;
                continue;
            }
            state.setup_seconds += (started.elapsed().as_secs_f64() - solving).max(0.0);
            solution.finish(
                state.setup_seconds,
                solving,
                assessment.warning(&state.mesh, adaptive),
            );
            *self.state.lock().unwrap_or_else(PoisonError::into_inner) = state;
            return Ok(solution);
        }
    }

    /// The solution on one mesh.
    fn solve_on(
        &self,
        discretisation: Arc<Discretisation>,
        sampler: &Sampler,
        samples: Samples,
        mut start: Option<Vec<Complex64>>,
    ) -> Result<(Solution, Assessment)> {
        let (mesh, monitor) = (&*discretisation.mesh, &self.settings.monitor);
        let (tolerance, uniform) = (mesh.tolerance, sampler.uniform);
        let mut gradient = Cow::from(&samples.gradient);
        if uniform != Complex64::ZERO {
            gradient.to_mut().iter_mut().for_each(|gradient| *gradient -= uniform);
        }
        let allowed = 0.3 * tolerance.min(1e-4) * samples.speed;
        let solve = |start: Option<&[Complex64]>| {
            discretisation.system.solve(&gradient, allowed, start, monitor)
        };
        loop {
            let (density, iterations) = solve(start.as_deref())?;
            let mut layers = Layers { density, charges: vec![0.0; mesh.loops.len()], uniform };
            discretisation.constrain(&mut layers, &samples, monitor)?;
            let densities = discretisation.densities(&layers);
            let wanted = |panel, xi| sampler.between_nodes(mesh, &samples, panel, xi);
            let mut errors =
                discretisation.checker.mismatches(mesh, wanted, &densities, layers.uniform)?;
            for (error, tail) in errors.iter_mut().zip(&samples.tails) {
                // Between the nodes, nothing else shows what values at the nodes have missed.
                *error =
                    (*error / samples.speed).max(if sampler.at_nodes { 0.3 * tail } else { 0.0 });
            }
            let lambda = discretisation.physics.lambda();
            let assessment = Assessment::new(mesh, lambda, errors, &layers.density, samples.speed);
            // A direct solve that falls short is polished by GMRES.
            let unpolished = start.is_none() && discretisation.system.method == Method::Direct;
            if unpolished && assessment.blames_the_linear_solve() {
                start = Some(solve(None)?.0);
                continue;
            }
            let solution = Solution::new(
                discretisation,
                layers,
                densities,
                samples,
                assessment.estimate,
                iterations,
            );
            return Ok((solution, assessment));
        }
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
        let mesh = self.mesh();
        mesh.panels.iter().map(|panel| mesh.walls.frame.outward(panel.start)).collect()
    }

    /// Whether each point is in the fluid or on a wall.
    pub fn contains(&self, points: &[[f64; 2]]) -> Vec<bool> {
        let mesh = self.mesh();
        let inside = |&point: &[f64; 2]| mesh.locate(mesh.walls.frame.inward(point), 0.0).is_some();
        points.par_iter().with_min_len(256).map(inside).collect()
    }
}

pub(crate) fn nodes(mesh: &Mesh) -> Vec<Wall> {
    (0..mesh.node_count()).map(|node| wall_at_node(mesh, node)).collect()
}

impl std::fmt::Debug for Solver {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        (formatter.debug_struct("Solver"))
            .field("lambda", &self.settings.lambda)
            .field("nodes", &self.mesh().node_count())
            .finish_non_exhaustive()
    }
}
