//! What drives a periodic flow, and the same quantities measured on its layers.

use num_complex::Complex64;

use super::discretisation::{Discretisation, streams};
use super::evaluator::Evaluator;
use super::known::KnownFlow;
use super::layers::Layers;
use crate::geometry::legendre::{GAUSS, ORDER};
use crate::geometry::{Lattice, Periodicity, Target, Way};
use crate::kernel::layer::AllFields;
use crate::lazy::cached;
use crate::linear::dense::add_multiple;
use crate::quadrature::PanelDensity;
use crate::solver::dot;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Drive {
    PressureGradient(Complex64),
    MeanVelocity(Complex64),
    FlowRate(f64),
    ShearRate(f64),
}

impl Drive {
    pub(crate) fn times(self, factor: f64) -> Self {
        match self {
            Self::PressureGradient(value) => Self::PressureGradient(value * factor),
            Self::MeanVelocity(value) => Self::MeanVelocity(value * factor),
            Self::FlowRate(value) => Self::FlowRate(value * factor),
            Self::ShearRate(value) => Self::ShearRate(value * factor),
        }
    }
}

/// Gauss rules across the necks of some ways round the cell.
pub(super) struct Necks {
    ways: Vec<Way>,
    evaluator: Evaluator,
}

impl Necks {
    /// One rule resolves the boundary layers of a neck while λ times its width is below this.
    const WIDEST: f64 = 8.0;

    fn new(discretisation: &Discretisation, lattice: &Lattice) -> Option<Self> {
        let Discretisation { mesh, grading, physics, budget, .. } = discretisation;
        let widest = Self::WIDEST / physics.lambda();
        let ways = budget.is_slender().then(|| mesh.narrow_ways(lattice, widest))?;
        let necks = ways.iter().flat_map(|way| &way.necks);
        let points = necks
            .flat_map(|[from, to]| GAUSS.nodes.map(|xi| from + (to - from) * (0.5 + 0.5 * xi)));
        let targets: Option<Vec<_>> = points.map(|point| grading.fine.locate(point, 0.0)).collect();
        let targets = targets.filter(|targets| !targets.is_empty())?;
        Some(Self { ways, evaluator: Evaluator::new(&grading.fine, physics, targets) })
    }

    /// The advance of each way, and the rise of u along it if that is constant on each wall.
    fn rises(&self, densities: &[PanelDensity], known: &KnownFlow) -> Vec<(Complex64, f64)> {
        let values = self.evaluator.gradient(densities).into_iter().zip(self.evaluator.targets());
        let mut gradients =
            values.map(|([x, y], target)| Complex64::new(x, y) + known.gradient(target));
        let of_way = |Way { advance, necks }: &Way| {
            let steps =
                necks.iter().flat_map(|[from, to]| GAUSS.weights.map(|w| (to - from) * (0.5 * w)));
            (*advance, steps.zip(&mut gradients).map(|(step, gradient)| dot(gradient, step)).sum())
        };
        self.ways.iter().map(of_way).collect()
    }
}

impl Discretisation {
    /// The mean over the cell, which balances the single layers' force and the medium's drag.
    pub(crate) fn pressure_gradient(&self, lattice: &Lattice, layers: &Layers) -> Complex64 {
        let (mesh, physics) = (&self.mesh, &self.physics);
        let pull = |(node, mu): (usize, &Complex64)| {
            mu * (physics.weights(&mesh.panels[node / ORDER]).single * mesh.weight(node))
        };
        let pull: Complex64 = layers.density.iter().enumerate().map(pull).sum();
        Complex64::I * (layers.known.uniform * physics.lambda().powi(2) - pull / lattice.area())
    }

    /// b ds at each node of a boundary.
    pub(super) fn fluxes_of(
        &self,
        boundary: usize,
        layers: &Layers,
    ) -> impl Iterator<Item = (usize, f64)> {
        let mesh = &self.mesh;
        let double = self.physics.weights(&mesh.panels[mesh.loops[boundary].start]).double;
        mesh.nodes_of(boundary)
            .map(move |node| (node, double * dot(layers.density[node], mesh.element(node))))
    }

    /// The mean over a cell with two periods, in which the walls may be `at_rest`.
    ///
    /// Narrow gaps take a great pressure, whose rounding is a velocity all over the cell. The flux
    /// through the gaps themselves has that error times their width alone.
    pub(crate) fn mean_velocity(
        &self,
        lattice: &Lattice,
        layers: &Layers,
        at_rest: bool,
    ) -> Complex64 {
        let mut slope = Complex64::I * self.mean_over_cell(lattice, layers);
        let necks = at_rest.then(|| cached(&self.necks, || Necks::new(self, lattice)).as_ref());
        if let Some(necks) = necks.flatten() {
            let rises = necks.rises(&self.densities(layers), &layers.known);
            for (k, &(advance, rise)) in rises.iter().enumerate() {
                // Each change leaves the other way's rise as it is.
                let along = rises.get(1 - k).map_or(advance, |other| Complex64::I * other.0);
                slope += along * ((rise - dot(slope, advance)) / dot(along, advance));
            }
        }
        -Complex64::I * slope
    }

    /// The same as the rise of u along the periods, by parts from ∮ σ₂ν ds.
    fn mean_over_cell(&self, lattice: &Lattice, layers: &Layers) -> Complex64 {
        let moment = |boundary: usize| {
            let center = self.mesh.mean_point(boundary);
            let terms = self
                .fluxes_of(boundary, layers)
                .map(|(node, flux)| (self.mesh.node(node) - center) * flux);
            terms.sum::<Complex64>()
        };
        let moment: Complex64 = (0..self.mesh.loops.len()).map(moment).sum();
        -Complex64::I * layers.known.uniform - moment / lattice.area()
    }

    /// In a channel, the rise of u from the end of the right wall's first panel to that of the left's.
    pub(crate) fn rise_across(
        &self,
        lattice: &Lattice,
        densities: &[PanelDensity],
        known: &KnownFlow,
    ) -> f64 {
        let values = streams(self.section(lattice), densities, known);
        values[1] - values[0]
    }

    /// In a half plane, the velocity along the period at the ceiling, and its rate of shear.
    pub(crate) fn far_shear(
        &self,
        lattice: &Lattice,
        densities: &[PanelDensity],
        known: &KnownFlow,
    ) -> [f64; 2] {
        let section = self.section(lattice);
        let mut fields = section.evaluate(AllFields::but_u(0.0), densities)[0];
        add_multiple(&mut fields, 1.0, &known.at(&section.targets()[0], 0.0));
        let [_, x, y, xx, _, yy, _] = fields;
        [dot(Complex64::new(y, -x), lattice.direction()), xx + yy]
    }

    fn section(&self, lattice: &Lattice) -> &Evaluator {
        let (mesh, grading) = (&self.mesh, &self.grading);
        let targets = || match lattice.kind {
            Periodicity::Channel(walls) => {
                let firsts = walls.map(|wall| mesh.loops[wall].start);
                let [right, left] =
                    firsts.map(|panel| self.beside_wall(grading.first_fine[panel + 1], -1.0));
                // The section joins the walls' starts, in whichever period those are nearest.
                let [from, to] = firsts.map(|panel| mesh.panels[panel].start);
                let [position, residue] =
                    lattice.moved([left.position, left.residue], lattice.towards(to, from));
                vec![right, Target { position, residue, ..left }]
            }
            _ => {
                let position =
                    Complex64::I * lattice.direction() * lattice.ceiling().unwrap_or(0.0);
                vec![Target { position, residue: Complex64::ZERO, anchor: None }]
            }
        };
        cached(&self.section, || Evaluator::new(&grading.fine, &self.physics, targets()))
    }
}
