//! The error budget: what is promised, and the share of it that each source of error may take.
//!
//! All errors are over U, the largest speed. Errors in the stress are counted as the error in the
//! velocity that would use up as much of its promise.

/// The velocity is promised to this many tolerances.
const PROMISE: f64 = 10.0;
/// Refinement stops at this many tolerances, since an estimate may fall short of the error.
const GOAL: f64 = 2.5;
/// The Hessian and the pressure are promised to this many times the velocity's relative error.
pub(crate) const STRESS_ALLOWANCE: f64 = 1e3;
/// Fluxes and loads are promised to this many tolerances of the largest of their kind.
pub(crate) const LOAD_ALLOWANCE: f64 = 100.0;
/// The margin between the goal and the promise covers the amplification in a domain this slender.
const STOUT: f64 = 8.0;
/// In a domain more slender than this, the error in the fluid is measured.
const SLENDER: f64 = 24.0;
/// An error in a stress is a force on each panel, and about this many of them add up.
const MIXED: f64 = 30.0;
/// The residual of a solve that only shows where the panels are too long.
const SCOUTING: f64 = 1e-5;
/// What the sums leave in the density is rough, and the Hessian has that over a panel's length. Refinement
/// sees to that. On given panels, the sums are as much sharper as those are shorter than this, over U/S.
const SHORT_PANEL: f64 = 0.025;
/// Sums and quadrature cannot be more accurate than this.
pub(crate) const ROUNDING: f64 = 1e-15;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    /// The user's tolerance ε.
    pub(crate) tolerance: f64,
    /// The domain's greatest [`Crossing::slenderness`](crate::geometry::Crossing). A leak through
    /// the walls makes an error in the fluid that is at most about this much larger.
    pub(crate) slenderness: f64,
    /// The factor by which the linear solve and the sums must beat the tolerance.
    amplification: f64,
    /// The factor by which given panels sharpen the sums: see [`SHORT_PANEL`].
    fineness: f64,
    /// Whether some walls are given more than a velocity.
    is_mixed: bool,
    /// Whether the solve only shows, by the tails of its density, where the panels are too long.
    pub(crate) is_scouting: bool,
}

impl Budget {
    pub(crate) fn new(tolerance: f64, slenderness: f64, is_mixed: bool) -> Self {
        let amplification = (slenderness / STOUT).max(if is_mixed { MIXED } else { 1.0 });
        Self { tolerance, slenderness, amplification, fineness: 1.0, is_mixed, is_scouting: false }
    }

    /// The same on panels that cannot change, and have this mean length over U/S.
    pub(crate) fn on_given_panels(self, length: f64) -> Self {
        Self { fineness: (length / SHORT_PANEL).min(1.0), ..self }
    }

    /// The error above which a result has not converged.
    pub(crate) fn promise(&self) -> f64 {
        PROMISE * self.tolerance
    }

    /// The error at which refinement stops.
    pub(crate) fn goal(&self) -> f64 {
        GOAL * self.tolerance
    }

    /// The tail that the data may have on a panel.
    pub(crate) fn data_tail(&self) -> f64 {
        3.0 * self.tolerance
    }

    /// The residual that the linear solve may leave at a node.
    pub(crate) fn residual(&self) -> f64 {
        if self.is_scouting {
            SCOUTING
        } else {
            0.3 * self.tolerance.min(1e-4) / self.amplification
        }
    }

    /// The same for the flow of a border, if so many of them may add up.
    pub(crate) fn border_residual(&self, borders: f64) -> f64 {
        self.residual() * if self.is_scouting { 5.0 } else { borders.recip() }
    }

    /// The precision of sums and quadrature, for a density that is `magnification` times the data.
    pub(crate) fn precision(&self, magnification: f64) -> f64 {
        let for_the_data = self.fineness * self.tolerance / (self.amplification * magnification);
        // A channel's operator has singular values as small as its slenderness to the power −3.
        for_the_data.min(0.1 / self.slenderness.powi(3)).clamp(ROUNDING, 1e-5)
    }

    /// Whether the mismatch on the walls may hide a larger error in the fluid.
    pub(crate) fn needs_error_flow(&self) -> bool {
        self.is_slender() || self.is_mixed
    }

    pub(crate) fn is_slender(&self) -> bool {
        self.slenderness > SLENDER
    }

    /// Whether a factorization's own residual may be too large: without showing on the walls, or
    /// because its rounding would pass for a fault of the panels.
    pub(crate) fn needs_polish(&self) -> bool {
        self.amplification > STOUT || self.tolerance < 50.0 * ROUNDING
    }

    /// Whether a rough solve would cost much less than a true one.
    pub(crate) fn repays_scouting(&self) -> bool {
        self.residual() < 1e-2 * SCOUTING && !self.is_mixed
    }

    /// Whether this mismatch leaves fluxes and loads within their promise, however it is amplified.
    pub(crate) fn serves_loads(&self, mismatch: f64) -> bool {
        mismatch * self.amplification <= 0.3 * LOAD_ALLOWANCE * self.tolerance
    }

    /// The same with at least this amplification, unless it has about that already.
    pub(crate) fn amplified(&self, least: f64) -> Self {
        Self {
            amplification: if least > 3.0 * self.amplification {
                least
            } else {
                self.amplification
            },
            ..*self
        }
    }

    /// A budget that should bring this error in the fluid to the goal, unless rounding forbids.
    pub(crate) fn tightened(&self, error: f64) -> Option<Self> {
        let amplification = self.amplification * 10.0 * error / self.goal();
        (self.residual() > 0.1 * ROUNDING).then_some(Self { amplification, ..*self })
    }
}
