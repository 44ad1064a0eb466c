//! A known flow with a body force, whose values on the walls are taken off the data.

use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;

use super::Data;
use super::sampler::{Sampler, Samples, flux_of};
use super::tails::tails;
use crate::Result;
use crate::error::require;
use crate::geometry::legendre::{FORMULA_NOISE, GAUSS, ORDER};
use crate::geometry::{Mesh, Span, Walls, modulus};
use crate::linear::Weighting;
use crate::solver::equation::formulation::{Collocation, Row};
use crate::solver::equation::physics::Physics;
use crate::solver::equation::singularity::{Singularity, weights};
use crate::solver::{dot, max_norm};

/// The point at t on a segment, and a row to be evaluated there.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct WallPoint {
    pub(crate) segment: usize,
    pub(crate) t: f64,
    /// In the user's units.
    pub(crate) position: Complex64,
    pub(crate) equation: Collocation,
}

impl WallPoint {
    fn new(mesh: &Mesh, (panel, xi): (usize, f64), row: Row) -> Self {
        let panel = &mesh.panels[panel];
        let equation = row.at(Complex64::I * panel.normal(xi));
        let (segment, t) = (panel.span.segment, panel.span.parameter(xi));
        Self { segment, t, position: mesh.walls.segments[segment].point(t), equation }
    }

    /// The nodes of a mesh, with one row at each.
    pub(crate) fn nodes(mesh: &Mesh, row_of_segment: impl Fn(usize) -> Row) -> Vec<Self> {
        let at_node = |(node, &[position, _]): (usize, &[Complex64; 2])| {
            let (panel, node) = (&mesh.panels[node / ORDER], node % ORDER);
            let (Span { segment, .. }, along) = (panel.span, panel.derivatives[node]);
            let equation = row_of_segment(segment).at(along / modulus(along));
            Self { segment, t: panel.span.parameter(GAUSS.nodes[node]), position, equation }
        };
        mesh.true_nodes().iter().enumerate().map(at_node).collect()
    }
}

/// All is in the mesh's units.
pub(crate) trait Background: Send + Sync {
    /// The values of the rows.
    fn rows(&self, walls: &Walls, points: &[WallPoint]) -> Result<Vec<Complex64>>;

    /// Their sums, with weights that are the same whenever the points are.
    fn sums(
        &self,
        walls: &Walls,
        points: &[WallPoint],
        weighting: &Weighting<3>,
    ) -> Result<Vec<[f64; 3]>> {
        Ok(weighting.sums(&Vec::from_iter(self.rows(walls, points)?.iter().map(|z| [z.re, z.im]))))
    }

    /// u at t on a segment.
    fn stream(&self, walls: &Walls, segment: usize, t: f64) -> f64;

    /// Whether the panels are to be refined for it, as they are for data.
    fn is_graded(&self) -> bool {
        true
    }

    /// Whether a result must be the same to the bit, however many solves came before it.
    fn is_repeatable(&self) -> bool {
        true
    }

    /// Whether the correction will be wanted far within the corners' exempt radii.
    fn is_deep(&self) -> bool {
        false
    }
}

impl<'a> Data<'a> {
    /// The same, less the wall values of a known flow. Errors count against `speed` at least.
    pub(crate) fn less(mut self, flow: Arc<dyn Background + 'a>, speed: f64) -> Self {
        self.least_speed = self.least_speed.max(speed);
        self.background = Some(flow);
        self
    }

    /// The same, with errors counted against that least speed alone.
    pub(crate) fn at_known_speed(self) -> Self {
        Self { is_speed_known: true, ..self }
    }

    /// The same kinds of condition, with all their values zero.
    pub(crate) fn homogeneous(self) -> Self {
        Self { is_homogeneous: true, ..self }
    }
}

impl Sampler<'_> {
    /// Puts the background's rows beside those of the data, and counts its speed and its tails.
    pub(super) fn sample_background(
        &self,
        mesh: &Mesh,
        physics: &Physics,
        samples: &mut Samples,
    ) -> Result<()> {
        let Some(background) = self.background else { return Ok(()) };
        let nodes = WallPoint::nodes(mesh, |segment| self.formulation.rows[segment]);
        samples.background = background.rows(&mesh.walls, &nodes)?;
        require!(
            samples.background.iter().all(|value| value.is_finite()),
            "the forced flow is not finite on the walls"
        );
        let balanced = physics.balanced_rows(mesh, &samples.background);
        samples.speed_limit = None;
        if !self.is_speed_known {
            samples.speed = samples.speed.max(max_norm(&balanced));
        }
        if background.is_graded() {
            let weights = weights(mesh, Singularity::corners(mesh, &self.formulation).into_iter());
            let own = tails(&balanced, samples.speed, FORMULA_NOISE).into_iter().zip(weights);
            for (tail, (own, weight)) in samples.tails.iter_mut().zip(own) {
                *tail = tail.max(weight * own);
            }
        }
        Ok(())
    }

    /// A net flux of the background through a closed wall is its error, and is spread over that wall.
    pub(crate) fn subtract_background(&self, mesh: &Mesh, samples: &mut Samples) -> Result<()> {
        let Some(background) = self.background else { return Ok(()) };
        if self.is_homogeneous {
            samples.rows.fill(Complex64::ZERO);
            (samples.demands, samples.reference) = (samples.demands.homogeneous(), 0.0);
        }
        let (walls, known) = (&*mesh.walls, std::mem::take(&mut samples.background));
        for (boundary, panels) in mesh.loops.iter().enumerate() {
            let rows = &self.formulation.rows[walls.loops[boundary].clone()];
            let fluxes =
                panels.clone().map(|panel| flux_of(&known, mesh, &self.formulation, panel));
            let flux = if rows.iter().any(Row::is_open) { 0.0 } else { fluxes.sum() };
            samples.leaks.push(flux / mesh.length_of(boundary));
        }
        let nodes = WallPoint::nodes(mesh, |segment| self.formulation.rows[segment]);
        for (node, (known, point)) in known.into_iter().zip(&nodes).enumerate() {
            let leak = samples.leak(mesh, node / ORDER, point);
            samples.rows[node] -= known - leak;
        }
        for (panel, value) in samples.demands.streams.iter_mut().flatten() {
            let span = &mesh.panels[*panel].span;
            *value -= background.stream(walls, span.segment, span.middle);
        }
        if !samples.demands.fluxes.is_empty() {
            let gradients = background.rows(walls, &WallPoint::nodes(mesh, |_| Row::VELOCITY))?;
            for (segments, flux) in &mut samples.demands.fluxes {
                let on_port = (0..nodes.len()).filter(|&k| segments.contains(&nodes[k].segment));
                *flux -= on_port.map(|node| dot(gradients[node], mesh.element(node))).sum::<f64>();
            }
        }
        Ok(())
    }

    /// What the solution must be at these ξ on these panels, between the nodes of `samples`.
    pub(crate) fn between_nodes(
        &self,
        mesh: &Mesh,
        samples: &Samples,
        places: &[(usize, f64)],
    ) -> Result<Vec<Complex64>> {
        let given = |&(panel, xi): &(usize, f64)| match self.is_homogeneous {
            true => Ok(Complex64::ZERO),
            false => self.values(mesh, panel, xi, None),
        };
        let all: Vec<Result<_>> = places.par_iter().with_min_len(512).map(given).collect();
        let mut values = all.into_iter().collect::<Result<Vec<_>>>()?;
        if let Some(background) = self.background {
            let row = |panel: usize| self.formulation.rows[mesh.panels[panel].span.segment];
            let points: Vec<_> = places
                .par_iter()
                .with_min_len(256)
                .map(|&at| WallPoint::new(mesh, at, row(at.0)))
                .collect();
            for (k, known) in background.rows(&mesh.walls, &points)?.into_iter().enumerate() {
                values[k] -= known - samples.leak(mesh, places[k].0, &points[k]);
            }
        }
        Ok(values)
    }
}

impl Samples {
    /// The row of the background's leak, at a point of a panel.
    fn leak(&self, mesh: &Mesh, panel: usize, point: &WallPoint) -> Complex64 {
        let speed = self.leaks[mesh.panels[panel].span.boundary];
        point.equation.of(point.equation.tangent * speed, Complex64::ZERO)
    }
}
