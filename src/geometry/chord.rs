//! Arcs of the true curves, each known to lie within a distance of its chord.
//!
//! Halving an arc quarters that distance, so questions about points and other arcs are settled in a
//! few halvings at any scale.

use num_complex::Complex64;

use super::panel::modulus;
use super::{Mesh, Span, Walls};

#[derive(Clone, Copy)]
pub(super) struct Chord<'a> {
    walls: &'a Walls,
    span: Span,
    /// From the wall as it was given to this image of it.
    shift: Complex64,
    pub(super) ends: [Complex64; 2],
    /// The arc lies within this distance of the chord.
    pub(super) slack: f64,
}

impl<'a> Chord<'a> {
    pub(super) fn of(mesh: &'a Mesh, index: usize) -> Self {
        let panel = &mesh.panels[index];
        let (ends, shift) = ([panel.start, mesh.end_of(index)], Complex64::ZERO);
        Self { walls: &mesh.walls, span: panel.span, shift, ends, slack: 0.5 * panel.bend }
    }

    pub(super) fn shifted(self, shift: Complex64) -> Self {
        Self { shift: self.shift + shift, ends: self.ends.map(|end| end + shift), ..self }
    }

    /// Whether it is a periodic image of the wall that was given.
    pub(super) fn is_image(&self) -> bool {
        self.shift.l1_norm() > 1e-9
    }

    pub(super) fn halves(&self) -> [Self; 2] {
        let middle = self.walls.point(self.span.segment, self.span.middle) + self.shift;
        let ([first, second], slack) = (self.span.halves(), 0.25 * self.slack);
        [
            Self { span: first, ends: [self.ends[0], middle], slack, ..*self },
            Self { span: second, ends: [middle, self.ends[1]], slack, ..*self },
        ]
    }

    pub(super) fn vector(&self) -> Complex64 {
        self.ends[1] - self.ends[0]
    }

    /// The point of the chord nearest to this one.
    pub(super) fn nearest(&self, point: Complex64) -> Complex64 {
        let along = ((point - self.ends[0]) / self.vector()).re;
        self.ends[0] + self.vector() * if along > 0.0 { along.min(1.0) } else { 0.0 }
    }

    pub(super) fn distance(&self, point: Complex64) -> f64 {
        modulus(point - self.nearest(point))
    }

    /// The distance between two chords, and where it is least.
    pub(super) fn approach(&self, other: &Self) -> (f64, Complex64) {
        let sides =
            |a: &Self, b: &Self| b.ends.map(|end| ((end - a.ends[0]) * a.vector().conj()).im);
        let ([p, q], [r, s]) = (sides(self, other), sides(other, self));
        let crossing = other.ends[0] + other.vector() * (p / (p - q));
        // Collinear chords may straddle each other's lines by rounding, so the point is measured.
        let straddled = (p * q < 0.0 && r * s < 0.0).then(|| (self.distance(crossing), crossing));
        let from_ends = self.ends.map(|end| (other.distance(end), end));
        let to_ends = other.ends.map(|end| (self.distance(end), end));
        let candidates = from_ends.into_iter().chain(to_ends).chain(straddled);
        candidates
            .fold((f64::INFINITY, crossing), |best, next| if next.0 < best.0 { next } else { best })
    }

    /// The distance along a unit direction from a point to the arc, to about a hundredth.
    pub(super) fn hit(&self, origin: Complex64, direction: Complex64) -> Option<f64> {
        let [a, b] = self.ends.map(|end| (end - origin) * direction.conj());
        if a.im.min(b.im) > self.slack || a.im.max(b.im).min(a.re.max(b.re)) < -self.slack {
            return None;
        }
        if self.slack > 0.01 * self.distance(origin) + 1e-16 {
            let hits = self.halves().map(|half| half.hit(origin, direction));
            return hits.into_iter().flatten().reduce(f64::min);
        }
        let distance = a.re + (b.re - a.re) * (a.im / (a.im - b.im));
        (a.im * b.im <= 0.0 && distance > 0.0).then_some(distance)
    }

    /// Whether the ray from this point crosses the arc an odd number of times.
    pub(super) fn crosses_ray(&self, point: Complex64, direction: Complex64) -> bool {
        let [a, b] = self.ends.map(|end| (end - point) * direction.conj());
        if self.slack > 1e-17 && a.re.min(b.re) <= self.slack && self.distance(point) <= self.slack
        {
            let [first, second] = self.halves();
            return first.crosses_ray(point, direction) != second.crosses_ray(point, direction);
        }
        (a.im > 0.0) != (b.im > 0.0) && (a.re * b.im > a.im * b.re) == (b.im > 0.0)
    }
}
