//! A domain's curves, run with the fluid on their left, in units in which the domain has size one.

use std::ops::Range;

use num_complex::Complex64;
use rayon::prelude::*;

use super::lattice::{Lattice, Periodicity, check_periods};
use super::legendre::GAUSS;
use super::{Curve, Domain, Segment, Span, modulus};
use crate::error::require;
use crate::{Error, Result};

/// A joint that turns by more than this many radians is a corner.
const CORNER_ANGLE: f64 = 1e-8;

/// The change of units: the user's point is `origin + scale · z`. The scale is a power of two.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Frame {
    pub(crate) origin: Complex64,
    pub(crate) scale: f64,
}

impl Frame {
    pub(crate) fn inward(&self, [x, y]: [f64; 2]) -> Complex64 {
        (Complex64::new(x, y) - self.origin) / self.scale
    }

    pub(crate) fn outward(&self, z: Complex64) -> [f64; 2] {
        let point = self.origin + z * self.scale;
        [point.re, point.im]
    }

    /// A point as messages show it.
    pub(crate) fn place(&self, z: Complex64) -> String {
        super::outline::place(self.origin + z * self.scale)
    }
}

#[derive(Debug)]
pub(crate) struct Walls {
    pub(crate) frame: Frame,
    pub(crate) exterior: bool,
    pub(crate) lattice: Option<Lattice>,
    /// The longer side of the bounding box or of the cell: below two, and without periods at least one.
    pub(crate) size: f64,
    /// Those of all boundaries, one loop after another.
    pub(crate) segments: Vec<Segment>,
    /// The segments of each boundary.
    pub(crate) loops: Vec<Range<usize>>,
    /// For each boundary, the step from its start to its end: zero, or a period.
    pub(crate) advances: Vec<Complex64>,
    /// For each segment, whether the wall turns, or the data may jump, where it starts.
    pub(crate) corners: Vec<bool>,
    pieced: Vec<bool>,
    /// What messages call each boundary.
    pub(crate) labels: Vec<String>,
}

const EMPTY: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];

fn widened([low, high]: [f64; 2], value: f64) -> [f64; 2] {
    [low.min(value), high.max(value)]
}

/// A boundary as it was given, measured by a rule that is fine enough to orient it.
struct Survey {
    chain: Vec<Segment>,
    advance: Complex64,
    /// Twice the signed area between it and its chord.
    area: f64,
    /// The ranges of x, of y, and of the height on the left of the period.
    ranges: [[f64; 2]; 3],
}

impl Survey {
    fn new(chain: Vec<Segment>, advance: Complex64, period: Option<&Complex64>) -> Self {
        let turn = period.map_or(Complex64::ONE, |period| period.conj() / period.norm());
        let (first, parts) = (chain[0].point(0.0), 256usize.div_ceil(chain.len()));
        let (mut area, mut ranges) = (0.0, [EMPTY; 3]);
        for (segment, part) in
            chain.iter().flat_map(|segment| (0..parts).map(move |part| (segment, part)))
        {
            for (node, weight) in GAUSS.nodes.iter().zip(GAUSS.weights) {
                let t = (part as f64 + 0.5 + 0.5 * node) / parts as f64;
                let offset = segment.offset(t);
                let (point, arm) = (segment.anchor + offset, segment.anchor - first + offset);
                area += 0.5 * weight / parts as f64 * (arm.conj() * segment.derivative(t)).im;
                let values = [point.re, point.im, (point * turn).im];
                ranges = [0, 1, 2].map(|k| widened(ranges[k], values[k]));
            }
        }
        Self { chain, advance, area, ranges }
    }
}

/// The kind of domain that these boundaries make with one period.
fn periodicity(surveys: &[Survey], period: Complex64) -> Result<Periodicity> {
    let mut walls: Vec<usize> =
        (0..surveys.len()).filter(|&k| surveys[k].advance != Complex64::ZERO).collect();
    // Twice the mean height, times the period.
    let height = |&wall: &usize| {
        let Survey { chain, advance, area, .. } = &surveys[wall];
        2.0 * (period.conj() * chain[0].point(0.0)).im - area * (advance / period).re
    };
    walls.sort_by(|a, b| height(a).total_cmp(&height(b)));
    match walls[..] {
        [wall] => Ok(Periodicity::HalfPlane(wall)),
        [right, left] => Ok(Periodicity::Channel([right, left])),
        _ => Err(Error::Input(format!(
            "a domain with one period needs one wall or two, and this has {}: a wall is an open curve \
             whose ends differ by the period",
            walls.len()
        ))),
    }
}

impl Walls {
    pub(crate) fn new(domain: &Domain) -> Result<Self> {
        domain.periods().map(check_periods).transpose()?;
        require!(
            !domain.curves().is_empty(),
            "the domain has no boundary: give at least one curve"
        );
        let periods = domain.periods().unwrap_or_default();
        let survey = |(boundary, curve): (usize, &Curve)| match curve.boundary(periods) {
            Ok((chain, advance)) => Ok(Survey::new(chain, advance, periods.first())),
            Err(Error::Input(cause)) => {
                Err(Error::Input(format!("{}: {cause}", domain.label(boundary))))
            }
            Err(other) => Err(other),
        };
        // In order, so that the same failure is reported for any thread count.
        let surveys: Vec<_> = domain.curves().par_iter().enumerate().map(survey).collect();
        let surveys = surveys.into_iter().collect::<Result<Vec<_>>>()?;
        let [xs, ys, band] = [0, 1, 2].map(|k| {
            surveys
                .iter()
                .map(|survey| survey.ranges[k])
                .fold(EMPTY, |a, b| widened(widened(a, b[0]), b[1]))
        });
        let lattice = match *periods {
            [period] => Some(Lattice::row(periodicity(&surveys, period)?, period, band)?),
            [first, second] => Some(Lattice::plane([first, second])?),
            _ => None,
        };
        let (extent, size) = match &lattice {
            None => [(xs[1] - xs[0]).max(ys[1] - ys[0]); 2].into(),
            Some(Lattice { kind: Periodicity::Plane, periods, .. }) => {
                [periods[1].norm(); 2].into()
            }
            Some(Lattice { periods, .. }) => {
                (periods[1].norm(), periods[0].norm().max(band[1] - band[0]))
            }
        };
        require!(
            (1e-100..1e100).contains(&extent),
            "the domain measures {extent:e} across at its position; shift or rescale it so that its size is resolved"
        );
        let scale = extent.log2().floor().exp2();
        let [x, y] =
            [xs, ys].map(|[low, high]| (2.0 * (low + high) / scale).trunc() * 0.25 * scale);
        let frame = Frame { origin: Complex64::new(x, y), scale };

        let (mut segments, mut loops, mut corners, mut advances) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (boundary, Survey { mut chain, mut advance, area, .. }) in
            surveys.into_iter().enumerate()
        {
            let is_backwards = match &lattice {
                Some(lattice) if advance != Complex64::ZERO => {
                    let is_left =
                        matches!(lattice.kind, Periodicity::Channel([_, left]) if left == boundary);
                    (advance == periods[0]) == is_left
                }
                _ => (area > 0.0) != (boundary == 0 && !domain.is_exterior() && lattice.is_none()),
            };
            if is_backwards {
                (chain, advance) = (Segment::reverse_loop(&chain), -advance);
            }
            corners.extend(corner_flags(&chain));
            loops.push(segments.len()..segments.len() + chain.len());
            advances.push(advance / scale);
            segments.extend(chain);
        }
        let has_pieces =
            |range: &Range<usize>| segments[range.clone()].iter().any(|s: &Segment| s.starts_piece);
        Ok(Self {
            pieced: loops.iter().map(has_pieces).collect(),
            frame,
            exterior: domain.is_exterior(),
            lattice: lattice.map(|lattice| lattice.within(frame)).transpose()?,
            size: size / scale,
            segments,
            loops,
            advances,
            corners,
            labels: (0..domain.curves().len()).map(|boundary| domain.label(boundary)).collect(),
        })
    }

    /// Whether the first boundary encloses the fluid.
    pub(crate) fn is_enclosed(&self) -> bool {
        !self.exterior && self.lattice.is_none()
    }

    /// Whether this boundary is closed, with the fluid outside it.
    pub(crate) fn is_body(&self, boundary: usize) -> bool {
        (boundary > 0 || !self.is_enclosed()) && !self.is_open(boundary)
    }

    /// Whether this boundary is one period of an endless wall.
    pub(crate) fn is_open(&self, boundary: usize) -> bool {
        self.advances[boundary] != Complex64::ZERO
    }

    /// The point below this one at which a half plane's flow is evaluated, and how far below it is.
    pub(crate) fn lowered(&self, point: Complex64) -> (Complex64, f64) {
        self.lattice.as_ref().map_or((point, 0.0), |lattice| {
            let lift = lattice.lift(point);
            (point - Complex64::I * lattice.direction() * lift, lift)
        })
    }

    /// Whether a boundary is made of several pieces.
    pub(crate) fn has_pieces(&self, boundary: usize) -> bool {
        self.pieced[boundary]
    }

    pub(crate) fn point(&self, segment: usize, t: f64) -> Complex64 {
        let segment = &self.segments[segment];
        (segment.anchor - self.frame.origin + segment.offset(t)) / self.frame.scale
    }

    pub(crate) fn derivative(&self, segment: usize, t: f64) -> Complex64 {
        self.segments[segment].derivative(t) / self.frame.scale
    }

    /// The point at ξ on a span, in the user's units, and the unit tangent there.
    pub(crate) fn point_and_tangent(&self, span: &Span, xi: f64) -> [Complex64; 2] {
        let (segment, t) = (&self.segments[span.segment], span.parameter(xi));
        let mut tangent = segment.derivative(t);
        if tangent == Complex64::ZERO {
            tangent = segment.derivative((t - 1e-9).abs());
        }
        [segment.point(t), tangent / modulus(tangent)]
    }

    /// How far from a wall a point may be, by rounding alone, and still be on it.
    pub(crate) fn thickness(&self) -> f64 {
        1e-13 + 4.0 * f64::EPSILON * self.frame.origin.norm() / self.frame.scale
    }
}

/// For each segment of a loop, whether the wall turns, or a piece starts, where it starts.
pub(super) fn corner_flags(chain: &[Segment]) -> impl Iterator<Item = bool> {
    let befores = chain.iter().cycle().skip(chain.len() - 1);
    befores.zip(chain).map(|(before, after)| {
        after.starts_piece || turn_between(before, after).abs() > CORNER_ANGLE
    })
}

/// Whether a segment all but stops at this end, as where a Bézier control point is repeated.
fn stalls(segment: &Segment, end: f64) -> bool {
    segment.derivative(end).norm() < 1e-6 * segment.derivative(0.5).norm()
}

/// The angle by which the wall turns left from one segment to the next.
fn turn_between(before: &Segment, after: &Segment) -> f64 {
    let tangent = |segment: &Segment, end: f64| match stalls(segment, end) {
        true => segment.derivative((end - 1e-9).abs()),
        false => segment.derivative(end),
    };
    (tangent(after, 0.0) / tangent(before, 1.0)).arg()
}
