//! A stretch of wall as a polynomial in ξ on [−1, 1].
//!
//! The polynomial is the integral of the interpolated derivative, not an interpolant of positions.
//! Differences of its points therefore keep their relative accuracy however small the panel is.

use num_complex::Complex64;

use super::legendre::{self, FORMULA_NOISE, GAUSS, ORDER};
use super::{Site, Walls, exact_sum};

/// An interval of one segment's parameter.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Span {
    pub(crate) boundary: usize,
    pub(crate) segment: usize,
    pub(crate) middle: f64,
    pub(crate) half: f64,
    /// Whether it starts, and whether it ends, where its segment does.
    pub(crate) at_joint: [bool; 2],
}

impl Span {
    pub(crate) fn whole(boundary: usize, segment: usize) -> Self {
        Self { boundary, segment, middle: 0.5, half: 0.5, at_joint: [true; 2] }
    }

    pub(crate) fn parameter(&self, xi: f64) -> f64 {
        (self.middle + self.half * xi).clamp(0.0, 1.0)
    }

    /// The part between two fractions of the way along.
    pub(crate) fn part(&self, from: f64, to: f64) -> Self {
        Self {
            middle: self.middle + self.half * (from + to - 1.0),
            half: self.half * (to - from),
            at_joint: [self.at_joint[0] && from == 0.0, self.at_joint[1] && to == 1.0],
            ..*self
        }
    }

    pub(crate) fn halves(&self) -> [Self; 2] {
        [self.part(0.0, 0.5), self.part(0.5, 1.0)]
    }
}

/// A point given by where it stands off a panel.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Foot {
    pub(crate) xi: f64,
    /// The point less z(ξ). Exactly zero for a point on the panel.
    pub(crate) offset: Complex64,
}

#[derive(Clone)]
pub(crate) struct Panel {
    pub(crate) span: Span,
    /// z(−1).
    pub(crate) start: Complex64,
    /// What `start` lacks, below its rounding, of being the end of the panel before.
    pub(crate) residue: Complex64,
    /// z − z(−1) and dz/dξ at the nodes.
    pub(crate) offsets: [Complex64; ORDER],
    pub(crate) derivatives: [Complex64; ORDER],
    /// The Legendre series of the same two.
    pub(crate) offset_series: [Complex64; ORDER + 1],
    pub(crate) derivative_series: [Complex64; ORDER],
    pub(crate) length: f64,
    /// The largest |dz/dξ|.
    pub(crate) top_speed: f64,
    /// A bound on |d²z/dξ²|. An arc of parameter length Δ lies within bend · Δ²/8 of its chord.
    pub(super) bend: f64,
}

/// |z|, without the guard against overflow that makes `norm` slow.
pub(crate) fn modulus(z: Complex64) -> f64 {
    z.norm_sqr().sqrt()
}

impl Panel {
    pub(crate) fn new(walls: &Walls, span: Span) -> Self {
        let derivatives =
            GAUSS.nodes.map(|xi| walls.derivative(span.segment, span.parameter(xi)) * span.half);
        let derivative_series = legendre::coefficients(&derivatives);
        let offset_series = legendre::integral(&derivative_series);
        let speeds = derivatives.map(modulus);
        let bend_of = |(k, &c): (usize, &Complex64)| modulus(c) * (k * (k + 1) / 2) as f64;
        Self {
            span,
            start: walls.point(span.segment, span.parameter(-1.0)),
            residue: Complex64::ZERO,
            offsets: legendre::values(&offset_series),
            derivatives,
            offset_series,
            derivative_series,
            length: legendre::dot(&speeds, &GAUSS.weights),
            top_speed: speeds.into_iter().fold(0.0, f64::max),
            bend: 1.2 * derivative_series.iter().enumerate().map(bend_of).sum::<f64>(),
        }
    }

    /// A straight one that lies on no wall.
    pub(super) fn straight(start: Complex64, end: Complex64) -> Self {
        let half = 0.5 * (end - start);
        let first = |terms: usize, k: usize| if k < terms { half } else { Complex64::ZERO };
        Self {
            span: Span::whole(usize::MAX, usize::MAX),
            start,
            residue: Complex64::ZERO,
            offsets: GAUSS.nodes.map(|xi| half * (1.0 + xi)),
            derivatives: [half; ORDER],
            offset_series: std::array::from_fn(|k| first(2, k)),
            derivative_series: std::array::from_fn(|k| first(1, k)),
            length: 2.0 * modulus(half),
            top_speed: modulus(half),
            bend: 0.0,
        }
    }

    /// Turns it about its start, by a unit complex number.
    pub(crate) fn turn(&mut self, by: Complex64) {
        let Self { offsets, derivatives, offset_series, derivative_series, .. } = self;
        let parts = [&mut offsets[..], derivatives, offset_series, derivative_series];
        parts.into_iter().flatten().for_each(|z| *z *= by);
    }

    /// z(1) − z(−1).
    pub(crate) fn chord(&self) -> Complex64 {
        2.0 * self.derivative_series[0]
    }

    pub(crate) fn point(&self, xi: f64) -> Complex64 {
        self.start + legendre::value(&self.offset_series, xi)
    }

    /// A point less z(−1).
    pub(crate) fn relative(&self, site: Site) -> Complex64 {
        let [apart, residue] = self.exactly_relative(site);
        apart + residue
    }

    /// The same with no rounding.
    pub(crate) fn exactly_relative(&self, [position, residue]: Site) -> Site {
        let [apart, lost] = exact_sum(position, -self.start);
        [apart, lost + (residue - self.residue)]
    }

    /// z(−1) + `offset`.
    pub(crate) fn absolute(&self, offset: Complex64) -> Site {
        let [position, lost] = exact_sum(self.start, offset);
        [position, lost + self.residue]
    }

    pub(crate) fn derivative(&self, xi: f64) -> Complex64 {
        legendre::value(&self.derivative_series, xi)
    }

    /// The unit normal, which points out of the fluid.
    pub(crate) fn normal(&self, xi: f64) -> Complex64 {
        // Just inside the ends, where a parametrisation may stop.
        let tangent = self.derivative(xi.clamp(-1.0 + 1e-9, 1.0 - 1e-9));
        -Complex64::I * tangent / modulus(tangent)
    }

    /// The rate in ξ at which the tangent turns to the left: the curvature times |dz/dξ|.
    pub(crate) fn turning_rate(&self, xi: f64) -> f64 {
        let series =
            std::array::from_fn(|k| self.derivative_series.get(k).copied().unwrap_or_default());
        (legendre::value(&legendre::quotient(&series, xi), xi) / self.derivative(xi)).im
    }

    /// z(to) − z(from), to full relative accuracy.
    pub(crate) fn between(&self, from: f64, to: f64) -> Complex64 {
        legendre::value(&legendre::quotient(&self.offset_series, from), to) * (to - from)
    }

    /// The fraction of the parameter at which the panel is this far from z(`end`), for `end` = ±1.
    /// One near a half is a half.
    pub(crate) fn cut_at(&self, end: f64, distance: f64) -> f64 {
        let slopes = legendre::quotient(&self.offset_series, end);
        let from_end = |xi: f64| modulus(legendre::value(&slopes, xi)) * (xi - end).abs();
        if (from_end(0.0) / distance - 1.0).abs() < 0.02 {
            return 0.5;
        }
        let (mut near, mut far) = (end, -end);
        for _ in 0..48 {
            let middle = 0.5 * (near + far);
            *(if from_end(middle) < distance { &mut near } else { &mut far }) = middle;
        }
        (0.5 + 0.25 * (near + far)).clamp(0.02, 0.98)
    }

    /// A negligible depth, made less beside a short panel, where the fields vary faster.
    pub(crate) fn lessened(&self, depth: f64) -> f64 {
        depth * (100.0 * self.length).min(1.0)
    }

    /// The distance by which the polynomial may stand off the true curve.
    pub(crate) fn displacement(&self) -> f64 {
        legendre::tail(&self.derivative_series, self.top_speed, FORMULA_NOISE) / (2 * ORDER) as f64
    }

    /// Roughly the nearest point of the panel to z(end) + `target`, for `end` = ±1: what is left of
    /// the offset along the panel is a twentieth of it at most.
    pub(crate) fn foot(&self, end: f64, target: Complex64) -> Foot {
        let from_start = if end < 0.0 { target } else { target + self.chord() };
        let ends = [(-1.0, Complex64::ZERO), (1.0, self.chord())];
        let candidates = GAUSS.nodes.into_iter().zip(self.offsets).chain(ends);
        let (mut xi, mut offset) = (0.0, Complex64::new(f64::INFINITY, 0.0));
        for (node, point) in candidates {
            if (from_start - point).norm_sqr() < offset.norm_sqr() {
                (xi, offset) = (node, from_start - point);
            }
        }
        if modulus(offset) > 0.3 * self.top_speed {
            return Foot { xi, offset };
        }
        let slopes = legendre::quotient(&self.offset_series, end);
        let offset_at = |xi: f64| target - legendre::value(&slopes, xi) * (xi - end);
        offset = offset_at(xi);
        for _ in 0..20 {
            let step = offset / self.derivative(xi.clamp(-1.0 + 1e-9, 1.0 - 1e-9));
            let next = (xi + step.re.clamp(-0.1, 0.1)).clamp(-1.0, 1.0);
            if step.re.abs() <= 0.05 * step.im.abs() || next == xi || next.is_nan() {
                break;
            }
            (xi, offset) = (next, offset_at(next));
        }
        Foot { xi, offset }
    }

    /// The Gauss rule errs by about ρ⁻³² for a target on the image of the Bernstein ellipse ρ.
    /// This is the largest sum of distances from that image to the panel's two ends.
    pub(super) fn reach(&self, rho: f64) -> f64 {
        let along = |step: u8| {
            let root = Complex64::from_polar(rho, std::f64::consts::TAU * f64::from(step) / 12.0);
            let xi = 0.5 * (root + root.inv());
            // The first terms give the shape; later ones would magnify rounding.
            let (mut below, mut p, mut z) = (Complex64::ZERO, Complex64::ONE, Complex64::ZERO);
            for (c, [a, b]) in self.offset_series[..7].iter().zip(legendre::RECURRENCE) {
                z += c * p;
                (below, p) = (p, xi * p * a - below * b);
            }
            modulus(z) + modulus(z - self.chord())
        };
        (0..12)
            .map(along)
            .fold(0.5 * (rho + 1.0 / rho) * self.length, f64::max)
            .min(4.0 * self.length)
    }

    /// About the angle through which the tangent turns, either way.
    pub(crate) fn turning(&self) -> f64 {
        let tangents = self.derivatives.map(|d| d / modulus(d));
        tangents.windows(2).map(|pair| modulus(pair[1] - pair[0])).sum()
    }

    /// Whether the curve, its direction and its speed are resolved, and it turns by little.
    pub(super) fn resolves_curve(&self, tolerance: f64) -> bool {
        let tangents = self.derivatives.map(|d| d / modulus(d));
        let tolerance = tolerance.min(1e-5);
        // Where a parametrisation stops, the rounding of t itself shows.
        let noise = FORMULA_NOISE + (f64::EPSILON / self.span.half).min(1e-9);
        self.turning() < 1.6
            && legendre::tail(&self.derivative_series, self.top_speed, noise)
                <= 0.1 * tolerance * self.top_speed
            && legendre::tail(&legendre::coefficients(&tangents), 1.0, noise) <= 3.0 * tolerance
    }
}
