//! Recursively compressed inverse preconditioning at a corner or a jump in the data.
//!
//! The two panels that meet there are halved without end, and all that happens on the halves is
//! folded into one matrix R on the four coarse panels about the corner, by Helsing's method.
//! Congruent corners share all their levels, and corners of one angle their wedge.

use std::collections::HashMap;
use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;

use super::compression::{PANEL, ZONE, Zone};
use super::congruence::{Shape, classes, direction};
use super::levels::{Levels, rebuilt_levels};
use super::physics::Physics;
use super::sharing::compress;
use super::singularity::Singularity;
use crate::Result;
use crate::geometry::{Mesh, Span};
use crate::progress::Monitor;
use crate::quadrature::Block;

#[derive(Clone)]
pub(crate) struct Corner {
    /// The two panels before it and the two after.
    pub(crate) zone: [usize; 4],
    model: Arc<Model>,
    /// What turns the model's densities into this corner's, and its equations on each panel.
    densities: Complex64,
    equations: [Complex64; 4],
}

/// The first of some congruent corners.
struct Model {
    shape: Shape,
    levels: Levels,
}

impl Corner {
    /// Compresses each corner of a mesh, unless one of some `earlier` corners will serve.
    pub(super) fn all(
        mesh: &Mesh,
        physics: &Physics,
        singularities: &[Singularity],
        earlier: &[Self],
        monitor: &Monitor,
    ) -> Result<Vec<Self>> {
        let zones: Vec<[usize; 4]> = mesh.corner_zones().collect();
        let describe = |(zone, corner): (&[usize; 4], &Singularity)| {
            let zone: Zone = zone.map(|panel| mesh.panels[panel].clone());
            let kernel = [physics.lambda(), physics.weights(&zone[2]).single];
            let sizes = [zone[2].length, corner.radius, rebuilt_levels(mesh, corner) as f64];
            let shape = Shape::new(physics, &zone).with(kernel).with(sizes);
            (shape.key(mesh.precision), (shape, direction(&zone)))
        };
        let (keys, described): (Vec<_>, Vec<_>) =
            zones.par_iter().zip(singularities).with_min_len(64).map(describe).unzip();
        let mut models: HashMap<Vec<u64>, Arc<Model>> = (earlier.iter())
            .filter(|corner| corner.model.levels.precision <= mesh.precision)
            .map(|corner| (corner.model.shape.key(mesh.precision), corner.model.clone()))
            .collect();
        let firsts = classes(&keys).into_iter().map(|class| class[0]);
        let new: Vec<usize> = firsts.filter(|&first| !models.contains_key(&keys[first])).collect();
        let wanted: Vec<_> = new.iter().map(|&first| singularities[first]).collect();
        let earlier = Vec::from_iter(earlier.iter().map(|corner| &corner.model.levels));
        let compressed = compress(mesh, physics, &wanted, &earlier, monitor)?;
        for (first, levels) in new.into_iter().zip(compressed) {
            let shape = described[first].0.clone();
            models.insert(keys[first].clone(), Arc::new(Model { shape, levels }));
        }
        let corner = |(index, zone): (usize, [usize; 4])| {
            let model = models[&keys[index]].clone();
            let turn = described[index].1 * model.levels.direction.conj();
            // Densities turn with the corner, and so do equations that are Cartesian.
            let equations =
                zone.map(|panel| match physics.row(&mesh.panels[panel]).is_cartesian() {
                    true => turn,
                    false => Complex64::ONE,
                });
            Self { zone, model, densities: turn, equations }
        };
        Ok(zones.into_iter().enumerate().map(corner).collect())
    }

    /// The error that the levels left out may cause outside the exempt radius, over the density.
    pub(crate) fn uncertainty(&self) -> f64 {
        self.model.levels.uncertainty
    }

    /// R times values of the zone's equations.
    pub(super) fn solve(&self, mut rows: Vec<f64>) -> Vec<f64> {
        rows.chunks_mut(PANEL).zip(self.equations).for_each(|(rows, by)| turn(rows, by.conj()));
        let mut density = vec![0.0; ZONE];
        self.model.levels.matrix.add_image(&mut density, 1.0, &rows);
        turn(&mut density, self.densities);
        density
    }

    /// The entries of R⁻¹ from one of the zone's panels to one of its nodes.
    pub(super) fn weights(&self, node: usize, source: usize) -> Block {
        let (mut block, by) = ([[0.0; PANEL]; 2], self.equations[2 * node / PANEL]);
        for k in 0..PANEL {
            let column = self.model.levels.inverse.col_as_slice(PANEL * source + k);
            let value = Complex64::new(column[2 * node], column[2 * node + 1]) * by;
            (block[0][k], block[1][k]) = (value.re, value.im);
        }
        block.iter_mut().for_each(|row| turn(row, self.densities));
        block
    }

    /// The panels that replace the one before the corner, and those that replace the one after.
    pub(super) fn fine_spans(&self, mesh: &Mesh) -> [Vec<Span>; 2] {
        let [mut before, mut after] = [1, 2].map(|k| vec![mesh.panels[self.zone[k]].span]);
        for descent in self.model.levels.descents() {
            let last = before.len() - 1;
            let [far_before, near_before, near_after, far_after] =
                descent.parts(before[last], after[last]);
            (before[last], after[last]) = (far_before, far_after);
            before.push(near_before);
            after.push(near_after);
        }
        after.reverse();
        [before, after]
    }

    /// The density on [`Self::fine_spans`], from that on the zone. On the two panels at the corner
    /// it is the polynomial with the moments of the true, singular density.
    pub(super) fn fine_density(&self, mut coarse: [f64; ZONE]) -> [Vec<f64>; 2] {
        turn(&mut coarse, self.densities.conj());
        let mut sides = self.model.levels.fine_density(&coarse);
        sides.iter_mut().for_each(|side| turn(side, self.densities));
        sides
    }
}

/// Multiplies vectors, each given by its two parts, by a unit complex number.
fn turn(parts: &mut [f64], by: Complex64) {
    for [re, im] in parts.as_chunks_mut().0 {
        (*re, *im) = (*re * by.re - *im * by.im, *re * by.im + *im * by.re);
    }
}
