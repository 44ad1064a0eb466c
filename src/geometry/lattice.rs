//! The periods of a domain, and the cell that they span.

use num_complex::Complex64;

use super::outline::place;
use super::walls::Frame;
use super::{Site, exact_sum};
use crate::Result;
use crate::error::require;

/// The longest that a cell may be, in its own widths. Sums take a quarter as many images to each side.
const LONGEST: f64 = 1000.0;
/// This many periods above a wall, e^{−2πy/L} is below rounding.
const HEADROOM: f64 = 6.0;
/// A panel no longer than this share of the shortest period has only one image near any point.
const PANEL_SHARE: f64 = 0.21;

/// Whole numbers of each period.
pub(crate) type Steps = [f64; 2];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Periodicity {
    /// Bodies with two periods.
    Plane,
    /// One period, between these two boundaries: that on its right, then that on its left.
    Channel([usize; 2]),
    /// One period, on the left of this boundary.
    HalfPlane(usize),
}

/// A domain with one period is given a second, across it, so that the same sums serve all three
/// kinds. Only the layers repeat that way: the fluid does not.
#[derive(Clone, Debug)]
pub(crate) struct Lattice {
    pub(crate) kind: Periodicity,
    /// The second is on the left of the first.
    pub(crate) periods: [Complex64; 2],
    /// Where the cell starts.
    pub(crate) corner: Complex64,
    /// With one period, the least and the greatest [`Self::height`] of any wall.
    pub(crate) band: [f64; 2],
    /// The shifts to the fluid's cells that touch this one, and to itself.
    pub(super) neighbours: Vec<Complex64>,
}

fn cross(a: Complex64, b: Complex64) -> f64 {
    (a.conj() * b).im
}

/// Refuses periods that span no cell.
pub(crate) fn check_periods(periods: &[Complex64]) -> Result<()> {
    require!((1..=2).contains(&periods.len()), "give one period or two, not {}", periods.len());
    for period in periods {
        require!(
            (1e-100..1e100).contains(&period.norm()),
            "the period {} must be finite and not zero",
            place(*period)
        );
    }
    if let [a, b] = *periods {
        require!(
            cross(a, b).abs() > 1e-12 * a.norm() * b.norm(),
            "the periods {} and {} are parallel, so they span no cell",
            place(a),
            place(b)
        );
    }
    Ok(())
}

impl Lattice {
    /// The cell of the shortest two periods of the same lattice, by Gauss's reduction.
    pub(crate) fn plane([mut a, mut b]: [Complex64; 2]) -> Result<Self> {
        loop {
            b -= a * (b / a).re.round();
            if b.norm() >= a.norm() * (1.0 - 1e-9) {
                break;
            }
            (a, b) = (b, a);
        }
        let b = b * cross(a, b).signum();
        Self::new(Periodicity::Plane, [a, b], [0.0; 2])
    }

    /// The cell about walls with one period, whose heights lie in this band.
    pub(super) fn row(kind: Periodicity, period: Complex64, band: [f64; 2]) -> Result<Self> {
        let room = if matches!(kind, Periodicity::HalfPlane(_)) { 2.0 * HEADROOM } else { 1.0 };
        let across = Complex64::I * period * (room + (band[1] - band[0]) / period.norm());
        Self::new(kind, [period, across], band)
    }

    fn new(kind: Periodicity, periods @ [a, b]: [Complex64; 2], band: [f64; 2]) -> Result<Self> {
        let aspect = b.norm() / a.norm();
        require!(
            aspect <= LONGEST,
            "the cell is {aspect:.1e} times as long as its shortest period, and the limit is {LONGEST}: \
             put several periods into one"
        );
        let (corner, rows) = match kind {
            Periodicity::Plane => (-0.5 * (a + b), -1..=1),
            _ => (a * Complex64::new(-0.5, band[0] / a.norm() - 0.5), 0..=0),
        };
        let row = |j: i8| [-1.0, 0.0, 1.0].map(|i| a * i + b * f64::from(j));
        Ok(Self { kind, periods, corner, band, neighbours: rows.flat_map(row).collect() })
    }

    /// The same in a mesh's units, about its origin.
    pub(super) fn within(&self, frame: Frame) -> Result<Self> {
        let band = self.band.map(|height| (height - self.height(frame.origin)) / frame.scale);
        Self::new(self.kind, self.periods.map(|period| period / frame.scale), band)
    }

    pub(crate) fn area(&self) -> f64 {
        cross(self.periods[0], self.periods[1])
    }

    pub(crate) fn center(&self) -> Complex64 {
        self.corner + self.vector([0.5; 2])
    }

    /// The unit vector along the first period.
    pub(crate) fn direction(&self) -> Complex64 {
        self.periods[0] / self.periods[0].norm()
    }

    /// The distance to the left of the first period.
    pub(crate) fn height(&self, point: Complex64) -> f64 {
        cross(self.direction(), point)
    }

    /// In a half plane, the height above which the flow is a plain shear.
    pub(crate) fn ceiling(&self) -> Option<f64> {
        let height = self.band[1] + HEADROOM * self.periods[0].norm();
        matches!(self.kind, Periodicity::HalfPlane(_)).then_some(height)
    }

    /// How far a point is above the ceiling, if it is.
    pub(crate) fn lift(&self, point: Complex64) -> f64 {
        self.ceiling().map_or(0.0, |ceiling| (self.height(point) - ceiling).max(0.0))
    }

    pub(super) fn longest_panel(&self) -> f64 {
        PANEL_SHARE * self.periods[0].norm()
    }

    /// A vector as multiples of the periods.
    pub(crate) fn coordinates(&self, vector: Complex64) -> [f64; 2] {
        [cross(vector, self.periods[1]), cross(self.periods[0], vector)].map(|x| x / self.area())
    }

    pub(crate) fn vector(&self, [i, j]: [f64; 2]) -> Complex64 {
        self.periods[0] * i + self.periods[1] * j
    }

    /// The steps that bring a point into the cell.
    pub(crate) fn home(&self, point: Complex64) -> Steps {
        let [i, j] = self.coordinates(point - self.corner);
        [-i.floor(), if self.kind == Periodicity::Plane { -j.floor() } else { 0.0 }]
    }

    /// The steps that bring a point nearest to another, if it has an image near that.
    pub(crate) fn towards(&self, point: Complex64, other: Complex64) -> Steps {
        self.home(point - other + self.center())
    }

    /// A point moved by whole periods with no rounding.
    pub(crate) fn moved(&self, [mut position, mut residue]: Site, steps: Steps) -> Site {
        for (count, period) in steps.into_iter().zip(self.periods) {
            let shift = count * period;
            let of_product = |period: f64, shift: f64| count.mul_add(period, -shift);
            let [sum, lost] = exact_sum(position, shift);
            let lacking =
                Complex64::new(of_product(period.re, shift.re), of_product(period.im, shift.im));
            (position, residue) = (sum, residue + (lost + lacking));
        }
        [position, residue]
    }
}
