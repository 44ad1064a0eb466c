//! Finds the zones that are the same but for a turn, so that their work is done once.

use std::collections::HashMap;
use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use super::compression::Zone;
use super::physics::Physics;
use crate::geometry::modulus;

/// Numbers that determine a zone's equations, each scaled so that a change in it is about the
/// relative change in R.
#[derive(Clone)]
pub(super) struct Shape {
    numbers: Vec<f64>,
    /// How much a sharp corner magnifies such a change: a power of two.
    sensitivity: f64,
}

/// The direction of the panel after the corner.
pub(super) fn direction(zone: &Zone) -> Complex64 {
    zone[2].chord() / modulus(zone[2].chord())
}

impl Shape {
    /// That of the panels and their rows, whatever their size.
    pub(super) fn new(physics: &Physics, zone: &Zone) -> Self {
        let unit = zone[2].chord().inv();
        let series = zone.iter().flat_map(|panel| panel.derivative_series).map(|term| term * unit);
        Self::of(physics, zone, series, [1, 2])
    }

    /// That of their mirror image, which is run through backwards.
    pub(super) fn mirrored(physics: &Physics, zone: &Zone) -> Self {
        let unit = zone[1].chord().inv();
        let series = zone.iter().rev().flat_map(|panel| panel.derivative_series);
        let series = series.zip([unit, -unit].into_iter().cycle());
        Self::of(physics, zone, series.map(|(term, unit)| (term * unit).conj()), [2, 1])
    }

    fn of(
        physics: &Physics,
        zone: &Zone,
        series: impl Iterator<Item = Complex64>,
        sides: [usize; 2],
    ) -> Self {
        let angle = PI - (zone[2].chord() / zone[1].chord()).arg();
        let shape = Self {
            numbers: series.flat_map(|z| [z.re, z.im]).collect(),
            sensitivity: angle.min(TAU - angle).clamp(1e-5, 1.0).powi(-3).log2().round().exp2(),
        };
        sides.map(|side| &zone[side]).into_iter().fold(shape, |shape, panel| {
            let row = physics.row(panel);
            let rest = [row.strain, physics.weights(panel).double];
            shape.with(row.velocity).with(row.stress).with(rest)
        })
    }

    /// The same with more quantities, none of them negative.
    pub(super) fn with<const N: usize>(mut self, quantities: [f64; N]) -> Self {
        self.numbers.extend(quantities.map(f64::ln));
        self
    }

    /// The greatest difference in their numbers.
    pub(super) fn distance(&self, other: &Self) -> f64 {
        let pairs = self.numbers.iter().zip(&other.numbers).filter(|(a, b)| a != b);
        pairs.map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
    }

    /// Shapes with one key differ by far less than the precision. Two that happen to round apart
    /// only repeat their work.
    pub(super) fn key(&self, precision: f64) -> Vec<u64> {
        let scale = (100.0 / precision).log2().ceil().exp2() * self.sensitivity;
        // Adding zero takes the sign from a zero.
        let rounded = self.numbers.iter().map(|number| (number * scale).round() + 0.0);
        rounded.chain([scale]).map(f64::to_bits).collect()
    }
}

/// The indices of equal keys, in classes that are in the order of their first members.
pub(super) fn classes<'a>(keys: impl IntoIterator<Item = &'a Vec<u64>>) -> Vec<Vec<usize>> {
    let (mut classes, mut places) = (Vec::<Vec<usize>>::new(), HashMap::new());
    for (index, key) in keys.into_iter().enumerate() {
        let place = *places.entry(key).or_insert(classes.len());
        if place == classes.len() {
            classes.push(Vec::new());
        }
        classes[place].push(index);
    }
    classes
}
