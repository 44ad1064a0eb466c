//! Lists of points as people give them: with repeats, and perhaps with the first again at the end.

use num_complex::Complex64;

use crate::Result;
use crate::error::require;

/// Points closer than this, relative to a curve's size, are the same point.
const SAME_POINT: f64 = 1e-10;

pub(crate) fn complex([x, y]: [f64; 2]) -> Complex64 {
    Complex64::new(x, y)
}

/// A point as messages show it.
pub(crate) fn place(point: Complex64) -> String {
    let short = |value: f64| format!("{value:.9e}").parse().unwrap_or(value);
    let noise = 1e-14 * point.l1_norm();
    let [x, y] =
        [point.re, point.im].map(|value| if value.abs() < noise { 0.0 } else { short(value) });
    format!("({x:?}, {y:?})").replace(".0,", ",").replace(".0)", ")")
}

/// How large a set of points is, and how well their coordinates are known.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    /// The diagonal of the bounding box.
    pub size: f64,
    /// The rounding error of a coordinate, generously.
    pub rounding: f64,
}

impl Extent {
    pub fn of(points: impl IntoIterator<Item = Complex64>) -> Self {
        let (mut low, mut high) = ([f64::INFINITY; 2], [f64::NEG_INFINITY; 2]);
        for point in points {
            low = [low[0].min(point.re), low[1].min(point.im)];
            high = [high[0].max(point.re), high[1].max(point.im)];
        }
        let reach = low.iter().chain(&high).fold(0.0, |reach, value| value.abs().max(reach));
        Self { size: (complex(high) - complex(low)).norm(), rounding: 8.0 * f64::EPSILON * reach }
    }

    /// The distance within which two points are the same.
    pub fn resolution(self) -> f64 {
        SAME_POINT * self.size + self.rounding
    }
}

/// The points less their repeats: at least three on a closed outline, or two on an open one.
pub(super) fn distinct(points: &[[f64; 2]], closed: bool) -> Result<Vec<Complex64>> {
    let mut points: Vec<Complex64> = points.iter().copied().map(complex).collect();
    for (index, point) in points.iter().enumerate() {
        require!(
            point.is_finite(),
            "point {} is {}: coordinates must be finite",
            index + 1,
            place(*point)
        );
    }
    let extent = Extent::of(points.iter().copied());
    points.dedup_by(|next, kept| (*next - *kept).norm() <= extent.resolution());
    while closed && points.len() > 1 && ends_on_its_start(&points, extent) {
        points.pop();
    }
    let least = if closed { 3 } else { 2 };
    require!(
        points.len() >= least,
        "the curve needs at least {least} different points, but has {}",
        points.len()
    );
    Ok(points)
}

/// An outline that was computed in single precision misses its start by more than the resolution,
/// yet by far less than the length of an edge.
fn ends_on_its_start(points: &[Complex64], extent: Extent) -> bool {
    let last = points.len() - 1;
    let edge = (points[1] - points[0]).norm().min((points[last] - points[last - 1]).norm());
    (points[last] - points[0]).norm()
        <= extent.resolution().max((1e-6 * extent.size).min(1e-4 * edge))
}

/// The angle in (−π, π] by which a path through three points turns left at the second.
pub(super) fn turn(before: Complex64, at: Complex64, after: Complex64) -> f64 {
    let direction = |step: Complex64| step / step.norm();
    (direction(after - at) * direction(at - before).conj()).arg()
}

/// [`turn`] at each vertex of a closed outline.
pub(super) fn turns(points: &[Complex64]) -> Vec<f64> {
    let n = points.len();
    (0..n).map(|i| turn(points[(i + n - 1) % n], points[i], points[(i + 1) % n])).collect()
}
