//! Solves the linear system: by GMRES, by a factorization, or by one preconditioning the other.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use num_complex::Complex64;

use super::discretisation::Effort;
use super::factored::{Factored, MOST_SPEEDS};
use super::operator::Operator;
use super::point_sum::{MOST_RELAXED, RELAXATION};
use super::summation::Summation;
use crate::error::check_memory;
use crate::geometry::FEWER_NODES;
use crate::lazy::cached;
use crate::linear::dense::{add_multiple, dot};
use crate::linear::{Preconditioner, Settings, Status, flexible_gmres};
use crate::progress::Monitor;
use crate::solver::budget::{Budget, ROUNDING};
use crate::solver::{Method, max_norm, settings};
use crate::{Result, memory};

/// Up to this many nodes, dense LU costs no more than GMRES.
const DENSE_NODES: usize = 256;
/// With rows of the first kind GMRES needs factors. In a domain more slender than this, and up to so many
/// nodes, they may as well be exact.
const CHANNEL: f64 = 50.0;
const FIRST_KIND_NODES: usize = 4096;
/// The tolerance of a factorization that only preconditions. Each time GMRES is still slow, it is
/// factored again this much more accurately.
const LOOSE: f64 = 5e-4;
/// That for a crowd in a cell, whose cost grows with the cube of the skeletons on the cell's rim.
const POROUS: f64 = 1e-3;
/// Where most bodies of a crowd have a gap more slender than this, either is less by the cube of the
/// ratio, since the pressure that drives a leak through the gaps grows so; but not below the second.
const OPEN_GAPS: f64 = 17.0;
const TIGHTEST_LOOSE: f64 = 1.5e-5;
/// Such a factorization costs 20 products on a lone wall, and 200 among hundreds of close bodies.
/// GMRES goes without it if it needs fewer than this.
const FACTORING_COST: usize = 100;
/// A domain more slender than this has too many slow modes for GMRES, and for loose factors. With
/// few nodes it is factored at once, to this tolerance.
const NARROW: f64 = 1e3;
const NARROW_TOLERANCE: f64 = 1e-9;
/// Rows of stress have about this rounding. Tighter factors would keep it all in their skeletons, so
/// polishing finds the last digits.
const STRESS_ROUNDING: f64 = 1e-13;
/// So many bodies make a crowd.
pub(crate) const CROWD: usize = 100;
/// When GMRES is asked for by name, it goes alone for this long.
const PATIENCE: usize = 200;

/// As the residual falls, the products of GMRES may err by as much more (Bouras and Frayssé). They keep
/// this margin, and their tolerance stays below the second.
const RELAXATION_MARGIN: f64 = 0.3;
const LOOSEST: f64 = 1e-4;

/// A run of GMRES ends when its worst node is within this share of what is allowed; or, should that lag,
/// when its 2-norm has fallen by the second factor more than would have brought it there.
const MARGIN: f64 = 0.3;
const LAG: f64 = 0.02;

/// The vectors that a solve holds beside the Krylov basis, and the least basis that is of use.
const WORKING_VECTORS: f64 = 16.0;
const SHORTEST_RESTART: usize = 10;

pub(super) struct System {
    pub(super) operator: Arc<Operator>,
    /// [`Method::Gmres`] or [`Method::Direct`].
    pub(super) method: Method,
    patience: usize,
    /// The tolerance of the first factors that only precondition.
    loose: f64,
    /// Whether one run of GMRES will do, whatever it leaves at the worst node.
    is_scouting: bool,
    /// The loosest tolerance of a sum that still shows the operator's weakest modes.
    loosest: f64,
    summation: OnceLock<Summation>,
    /// Of this operator; or, to precondition GMRES, perhaps of a coarser mesh's.
    factors: Mutex<Option<Arc<Factored>>>,
    /// Whether better factors were tried and could not be had, so that GMRES goes on without.
    cannot_factor: AtomicBool,
}

/// Where one run of GMRES ends.
struct Aim {
    /// The residual that it may leave at the worst node, and by what factor that is a fall.
    worst: f64,
    reduction: f64,
    /// The factor by which its 2-norm falls at most.
    most_reduction: f64,
    /// Its sums are relaxed by as much as that norm is below this.
    relaxed_from: f64,
}

/// A density and the iterations that found it.
pub(super) type Solved = (Vec<Complex64>, usize);

impl System {
    pub(super) fn new(
        operator: Operator,
        Budget { slenderness, is_scouting, .. }: Budget,
        inherited: Option<Arc<Factored>>,
        settings: &settings::Settings,
    ) -> Result<Self> {
        let (choice, monitor) = (settings.method, &settings.monitor);
        let is_first_kind = operator.physics.formulation.is_first_kind();
        let is_hard = is_first_kind && slenderness > CHANNEL;
        let few = if is_hard { FIRST_KIND_NODES } else { DENSE_NODES };
        // Most periodic factors only precondition, and the fit of their far images grows with their digits.
        let is_small_cell =
            !operator.has_exact_images() && !is_first_kind && operator.mesh.node_count() <= few;
        let is_porous = operator.physics.periodizer.is_some() && operator.fixed_count() >= CROWD;
        let method = match choice {
            Method::Auto if is_small_cell => Method::Gmres,
            Method::Auto if operator.mesh.node_count() <= few => Method::Direct,
            Method::Auto => Method::Gmres,
            named => named,
        };
        let patience = if choice == Method::Auto { FACTORING_COST } else { PATIENCE };
        let nodes = operator.mesh.node_count();
        let bytes = Summation::bytes(&operator.mesh, nodes);
        check_memory(bytes, &format!("the sums of {nodes} nodes"), FEWER_NODES)?;
        let (summation, factors) = (OnceLock::new(), Mutex::new(inherited));
        // Factors that hold many free bodies fixed are worse than none.
        let cannot_factor = AtomicBool::new(operator.free.len() > MOST_SPEEDS && !is_first_kind);
        let mut loose = if is_porous { POROUS } else { LOOSE };
        if operator.fixed_count() >= CROWD && slenderness > OPEN_GAPS {
            let openness = (OPEN_GAPS / operator.mesh.median_slenderness()).min(1.0);
            loose = (loose * openness.powi(3)).max(TIGHTEST_LOOSE);
        }
        let system = Self {
            operator: Arc::new(operator),
            method,
            patience,
            loose,
            is_scouting,
            loosest: (1e-2 / slenderness.powi(3)).min(LOOSEST),
            summation,
            factors,
            cannot_factor,
        };
        let may_factor = choice == Method::Auto
            && system.factors().is_none()
            && system.next_tolerance().is_some();
        match method {
            Method::Direct => {
                monitor.report("factoring", 0.0)?;
                system.keep(Factored::new(&system.operator, system.tightest())?);
            }
            // A single layer answers a slow normal velocity λL times more weakly than a fast one.
            _ if is_first_kind => {
                let tolerance = 0.1 * LOOSE / (1.0 + system.operator.physics.lambda());
                system.factor(tolerance.max(system.tightest()), monitor)?;
            }
            _ if may_factor && slenderness > NARROW && nodes <= FIRST_KIND_NODES => {
                system.factor(NARROW_TOLERANCE.max(system.tightest()), monitor)?;
            }
            _ if choice == Method::Auto && is_small_cell => {
                let fit = || system.operator.physics.periodizer.as_ref().map(|it| it.fits());
                rayon::join(fit, || system.summation());
                system.factor(0.1 * LOOSE, monitor)?;
            }
            // A crowd in a cell is always slow, since the whole flow has to pass between its bodies.
            _ if may_factor && is_porous => system.factor(loose, monitor)?,
            _ => _ = system.summation(),
        }
        Ok(system)
    }

    fn factors(&self) -> Option<Arc<Factored>> {
        self.factors.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn summation(&self) -> &Summation {
        cached(&self.summation, || {
            Summation::new(&self.operator.mesh, &self.operator.physics, None)
        })
    }

    /// The factors that may precondition a finer mesh's GMRES.
    pub(super) fn preconditioner(&self) -> Option<Arc<Factored>> {
        let is_mixed = self.operator.physics.formulation.is_mixed();
        self.factors().filter(|_| self.method == Method::Gmres && !is_mixed)
    }

    fn keep(&self, factors: Factored) {
        *self.factors.lock().unwrap_or_else(PoisonError::into_inner) = Some(Arc::new(factors));
    }

    /// Makes a preconditioner, if one fits in memory.
    fn factor(&self, tolerance: f64, monitor: &Monitor) -> Result<()> {
        monitor.report("factoring", 0.0)?;
        // Small factors leave a thread idle. Large ones need the memory.
        let is_small = self.operator.mesh.node_count() <= FIRST_KIND_NODES;
        let sums = || is_small.then(|| self.summation());
        match rayon::join(|| Factored::new(&self.operator, tolerance), sums).0 {
            Ok(factors) => self.keep(factors),
            Err(_) => self.cannot_factor.store(true, Ordering::Relaxed),
        }
        Ok(())
    }

    /// The tolerance of a factorization that solves the system by itself.
    fn tightest(&self) -> f64 {
        let is_mixed = self.operator.physics.formulation.is_mixed();
        (0.01 * self.operator.mesh.precision).max(if is_mixed { STRESS_ROUNDING } else { 0.0 })
    }

    /// The tolerance at which to factor if GMRES is slow, unless no better factors can be had.
    fn next_tolerance(&self) -> Option<f64> {
        match self.factors() {
            _ if self.cannot_factor.load(Ordering::Relaxed) => None,
            None => Some(self.loose),
            Some(factors) if !factors.is_of(&self.operator) => Some(factors.tolerance),
            Some(factors) => (factors.tolerance > self.tightest())
                .then(|| (factors.tolerance * LOOSE).max(self.tightest())),
        }
    }

    /// Prepares for this many solves.
    pub(super) fn expect(&self, solves: usize, monitor: &Monitor) -> Result<()> {
        match solves > 8 && self.factors().is_none() {
            true => self.factor(LOOSE * LOOSE, monitor),
            false => Ok(()),
        }
    }

    /// The density whose rows have these values at the nodes, to within the velocity `allowed` at each.
    /// With free bodies, which bear these `loads`, it is the unknowns that stand for the density.
    ///
    /// A direct solve is taken on trust, unless a `start` is given to be improved. So is the end of GMRES,
    /// unless it is to be `polished`.
    pub(super) fn solve(
        &self,
        (rows, loads): (&[Complex64], &[f64]),
        start: Option<&[Complex64]>,
        Effort { allowed, polished, monitor }: Effort,
    ) -> Result<Solved> {
        let operator = &self.operator;
        let speed = |(k, load): (usize, &f64)| load.abs() * operator.free.bodies[k / 3].mobility;
        let loaded = loads.iter().enumerate().map(speed).fold(0.0, f64::max);
        let size = max_norm(rows).max(loaded);
        if size < f64::MIN_POSITIVE {
            return Ok((vec![Complex64::ZERO; rows.len()], 0));
        }
        let mut right = operator.right_side(rows, 2.0 / size);
        if loaded > 0.0 {
            let (mut x, mut driven) = (vec![0.0; right.len()], vec![0.0; right.len()]);
            operator.add_loads(&mut x, 1.0 / size, loads);
            operator.apply_layers((self.summation(), 0), &x, &mut driven);
            add_multiple(&mut right, -1.0, &driven);
        }
        let exact = self.factors().filter(|factors| factors.is_exact());
        if let (Method::Direct, None, Some(factors)) = (self.method, start, exact) {
            factors.solve(operator, &mut right);
            return Ok((operator.unscaled(&right, size), 0));
        }
        let (summation, allowed) = (self.summation(), 2.0 * allowed / size);
        let residual_of = |x: &[f64]| {
            let mut residual = vec![0.0; x.len()];
            operator.apply((summation, 0), x, &mut residual);
            residual.iter_mut().zip(&right).for_each(|(entry, right)| *entry = right - *entry);
            residual
        };
        // A start that is worse than none is dropped.
        let started =
            start.map(|start| operator.scaled(start, 1.0 / size)).map(|x| (residual_of(&x), x));
        let (mut residual, mut x) = (started
            .filter(|(residual, _)| dot(residual, residual) < dot(&right, &right)))
        .unwrap_or_else(|| (right.clone(), vec![0.0; right.len()]));
        // A residual below the sums' precision needs them to be relaxed that much later.
        let margin = RELAXATION_MARGIN.min(0.5 * allowed / operator.mesh.precision);
        let (mut iterations, mut previous) = (0, f64::INFINITY);
        // The recurrence of GMRES knows nothing of rounding or of relaxed sums, so to polish is to check its end.
        loop {
            let worst = operator.max_norm(&residual);
            if !(worst > allowed && worst < 0.5 * previous) {
                return Ok((operator.unscaled(&x, size), iterations));
            }
            // No run aims far below the rounding of a product. A preconditioned one restarts cheaply,
            // so it stops while that rounding, which it cannot yet know, is still remote.
            let rounding = 0.01 * ROUNDING * operator.max_norm(&x);
            let least = if self.factors().is_some() { 1e-10 } else { ROUNDING };
            let reduction = ((MARGIN * allowed).max(rounding) / worst).clamp(least, 0.3);
            let aim = Aim {
                worst: reduction * worst,
                reduction,
                most_reduction: if self.is_scouting || rounding > MARGIN * allowed {
                    reduction
                } else {
                    (LAG * reduction).max(least)
                },
                relaxed_from: margin * dot(&right, &right).sqrt(),
            };
            let (correction, count, slow) = self.reduce(&residual, aim, monitor)?;
            previous = worst;
            if let Some(tolerance) = self.next_tolerance().filter(|_| slow) {
                self.factor(tolerance, monitor)?;
                previous = f64::INFINITY;
            }
            iterations += count;
            add_multiple(&mut x, 1.0, &correction);
            let is_whole = reduction > least && rounding < MARGIN * allowed && count < PATIENCE;
            if !slow && (self.is_scouting || (is_whole && !polished)) {
                return Ok((operator.unscaled(&x, size), iterations));
            }
            residual = residual_of(&x);
        }
    }

    /// The same, with a direct solve polished until it does meet `allowed`.
    pub(super) fn solve_closely(
        &self,
        rows: (&[Complex64], &[f64]),
        effort: Effort,
    ) -> Result<Solved> {
        let solved = self.solve(rows, None, effort)?;
        match self.method {
            Method::Direct if solved.1 == 0 => self.solve(rows, Some(&solved.0), effort),
            _ => Ok(solved),
        }
    }

    /// One run of GMRES: the correction, its iterations, and whether it was cut short as too slow.
    fn reduce(
        &self,
        residual: &[f64],
        Aim { worst, reduction, most_reduction, relaxed_from }: Aim,
        monitor: &Monitor,
    ) -> Result<(Vec<f64>, usize, bool)> {
        let (summation, factors) = (self.summation(), self.factors());
        let can_improve = self.next_tolerance().is_some();
        let precondition = |x: &mut [f64]| match &factors {
            Some(factors) => factors.solve(&self.operator, x),
            None => self.operator.precondition(x),
        };
        // Tight factors serve an ill-conditioned system, which magnifies their rounding. They take few
        // iterations, so the basis can be kept twice.
        let is_flexible = factors.as_ref().is_some_and(|it| it.tolerance <= NARROW_TOLERANCE);
        let (mut turned, norm) = (vec![0.0; residual.len()], dot(residual, residual).sqrt());
        let (latest, most) = (Cell::new(norm), self.loosest / self.operator.physics.tolerance);
        let apply = |x: &[f64], product: &mut [f64]| {
            turned.copy_from_slice(x);
            if !is_flexible {
                precondition(&mut turned);
            }
            let relaxed = (relaxed_from / latest.get()).min(most).log(RELAXATION) as usize;
            self.operator.apply((summation, relaxed.min(MOST_RELAXED)), &turned, product);
        };
        // A crowd of fixed bodies is slow as a rule, so it gets a shorter trial.
        let fixed = self.operator.fixed_count();
        let trial = self.patience / if fixed >= CROWD && factors.is_none() { 16 } else { 4 };
        // The basis takes at most a gigabyte, or what is left beside the vectors that GMRES works on.
        let vector = (size_of_val(residual) << usize::from(is_flexible)) as f64;
        let wanted = (f64::from(1 << 30) / vector).clamp(20.0, PATIENCE as f64) + WORKING_VECTORS;
        let restart =
            (memory::granted(wanted * vector) / vector - WORKING_VECTORS).round() as usize;
        if restart < SHORTEST_RESTART {
            let least = (SHORTEST_RESTART as f64 + WORKING_VECTORS + 1.0) * vector;
            check_memory(least, "GMRES", FEWER_NODES)?;
        }
        let settings =
            Settings { tolerance: most_reduction * norm, restart, max_iterations: 2 * PATIENCE };
        let (mut correction, mut stopped, mut slow) = (vec![0.0; residual.len()], Ok(()), false);
        let inner = is_flexible.then_some::<Preconditioner>(&precondition);
        let outcome = flexible_gmres((apply, inner), residual, &mut correction, settings, |now| {
            let Status { iterations, residual: left, direction } = now;
            latest.set(left);
            let done = ((left / norm).ln() / reduction.ln()).clamp(0.0, 1.0);
            stopped = monitor.report("solving", done);
            let is_met = left * self.operator.max_norm(direction) <= worst;
            let is_late = iterations >= trial && iterations as f64 > done * self.patience as f64;
            slow = can_improve && is_late && !is_met;
            stopped.is_ok() && !slow && !is_met
        });
        stopped?;
        if !is_flexible {
            precondition(&mut correction);
        }
        Ok((correction, outcome.iterations, slow && !outcome.converged))
    }
}
