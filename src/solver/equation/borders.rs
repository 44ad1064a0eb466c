//! The unknowns beyond the density, each with a known flow as its column and an integral as its row.
//!
//! The bordered system is solved by block elimination. The flow of each column depends on no data,
//! so it is found once, and a later solve costs no more than one without borders.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use faer::Mat;
use num_complex::Complex64;

use super::discretisation::{Discretisation, Effort, streams};
use super::evaluator::Evaluator;
use super::layers::{Layers, panel_densities};
use super::means::Drive;
use super::rigid::Wrench;
use crate::geometry::legendre::ORDER;
use crate::geometry::{Lattice, Mesh, Periodicity};
use crate::kernel::layer::Gradient;
use crate::linear::{Lu, Singular};
use crate::quadrature::PanelDensity;
use crate::solver::{Method, dot, max_norm};
use crate::{Error, Result};

/// What the data ask beyond the rows.
#[derive(Clone, Default)]
pub(crate) struct Demands {
    /// For each boundary, a panel and the value of u at its middle, if the data give it.
    pub(crate) streams: Vec<Option<(usize, f64)>>,
    /// The segments of each port whose pressure is unknown, and the flux out of the fluid there.
    pub(crate) fluxes: Vec<(Vec<usize>, f64)>,
    /// Whether some opening has a given pressure.
    pub(crate) has_pressure: bool,
    /// What drives a periodic flow. A flow rate is given as [`Discretisation::rise_across`].
    pub(crate) drive: Option<Drive>,
    /// Whether the walls drive no flow, and nothing else does but that.
    pub(crate) at_rest: bool,
    /// The force applied to each free body, and the torque about its centroid.
    pub(crate) applied: Vec<Wrench>,
}

impl Demands {
    /// The same demands, with every value zero.
    pub(crate) fn homogeneous(&self) -> Self {
        let mut demands = self.clone();
        demands.streams.iter_mut().flatten().for_each(|(_, value)| *value = 0.0);
        demands.fluxes.iter_mut().for_each(|(_, flux)| *flux = 0.0);
        demands.drive = demands.drive.map(|drive| drive.times(0.0));
        demands.applied.fill(Wrench::default());
        demands
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Border {
    /// A charge on a clamped body. It sets u there.
    Charge(usize),
    /// A uniform flow along an axis, or along and across a period. It keeps Stokes flow outside
    /// bodies bounded, or meets a periodic flow's drive.
    Uniform(usize),
    /// A shear along the period. It sets the shear rate far above a wall.
    Shear,
    /// The pressure on these segments. It sets the flux through them.
    Pump(Vec<usize>),
    /// A uniform pressure. It leaves the layers no net flux, which would make u many-valued inside a
    /// wall, and the pressure unbounded outside bodies.
    Level,
}

/// For each border that has been met, its column with the density that makes all rows zero.
#[derive(Default)]
pub(crate) struct Borders {
    modes: Mutex<HashMap<Border, Arc<Layers>>>,
    /// Those of a coarser mesh, from which GMRES starts.
    starts: Mutex<HashMap<Border, Layers>>,
}

impl Borders {
    /// Those of finer panels on the same walls.
    pub(crate) fn carried(&self, from: &Mesh, to: &Mesh) -> Self {
        let modes = self.modes.lock().unwrap_or_else(PoisonError::into_inner).clone();
        let starts = modes.into_iter().map(|(border, mode)| (border, mode.carried(from, to)));
        Self { starts: Mutex::new(starts.collect()), ..Self::default() }
    }

    /// The columns of the uniform flows that have been met.
    pub(crate) fn uniform_flows(&self) -> Vec<Arc<Layers>> {
        let modes = self.modes.lock().unwrap_or_else(PoisonError::into_inner);
        (0..2).filter_map(|axis| modes.get(&Border::Uniform(axis)).cloned()).collect()
    }

    /// Adds to `layers` what the demands call for.
    pub(crate) fn meet(
        &self,
        discretisation: &Discretisation,
        demands: &Demands,
        layers: &mut Layers,
        effort: Effort,
    ) -> Result<()> {
        let bordered = Bordered::new(discretisation, demands);
        let size = bordered.borders.len();
        if size == 0 {
            return Ok(());
        }
        discretisation.system.expect(size, effort.monitor)?;
        let modes = bordered.borders.iter().map(|border| self.mode(discretisation, border, effort));
        let modes = modes.collect::<Result<Vec<_>>>()?;
        let columns: Vec<_> = modes.iter().map(|mode| bordered.integrals(mode)).collect();
        let lacking: Vec<f64> =
            bordered.integrals(layers).iter().map(|[found, wanted]| wanted - found).collect();
        let schur = Lu::new(Mat::from_fn(size, size, |row, column| columns[column][row][0]))
            .map_err(|Singular| {
                Error::Numerical(
                    "the given fluxes, means and values of u do not determine the flow".into(),
                )
            })?;
        for (factor, mode) in schur.solve(&lacking).into_iter().zip(modes) {
            layers.add(factor, &mode);
        }
        Ok(())
    }

    fn mode(
        &self,
        discretisation: &Discretisation,
        border: &Border,
        effort: Effort,
    ) -> Result<Arc<Layers>> {
        let lock = || self.modes.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(mode) = lock().get(border) {
            return Ok(mode.clone());
        }
        let Discretisation { mesh, physics, budget, .. } = discretisation;
        let (mut mode, mut rows) = (Layers::zero(mesh), vec![Complex64::ZERO; mesh.node_count()]);
        // The velocity that a unit pressure may drive, at the least.
        let mut speed =
            mesh.panels.iter().map(|panel| physics.compliance(panel)).fold(1.0, f64::min);
        let across = mesh
            .walls
            .lattice
            .as_ref()
            .map_or(Complex64::ONE, |lattice| Complex64::I * lattice.direction());
        match border {
            Border::Charge(boundary) => {
                mode.charges[*boundary] = 1.0;
                let nodes = (0..mesh.node_count()).map(|node| mesh.node_target(node)).collect();
                let densities = panel_densities(mesh, physics, &rows, &mode.charges);
                let driven = Evaluator::new(mesh, physics, nodes).evaluate(Gradient, &densities);
                rows = driven.into_iter().map(|[x, y]| -Complex64::new(x, y)).collect();
                speed = max_norm(&rows);
            }
            Border::Uniform(axis) => {
                (mode.known.uniform, speed) = (across * [Complex64::ONE, Complex64::I][*axis], 1.0)
            }
            Border::Shear => {
                mode.known.hessian =
                    [across.re * across.re, across.re * across.im, across.im * across.im];
                speed = mesh.walls.size;
            }
            Border::Pump(segments) => {
                segments.iter().for_each(|&segment| mode.pumps[segment] = 1.0)
            }
            Border::Level => mode.known.pressure = 1.0,
        }
        let start = self.starts.lock().unwrap_or_else(PoisonError::into_inner).remove(border);
        if let Some(start) = start.filter(|_| discretisation.method() == Method::Gmres) {
            (mode.density, mode.speeds) = (start.density, start.speeds);
        }
        // There are two uniform flows at most, and neither is much faster than the fluid.
        let borders = if matches!(border, Border::Uniform(_)) { 2.0 } else { 10.0 };
        let (allowed, polished) = (budget.border_residual(borders) * speed, budget.needs_polish());
        discretisation.solve((&rows, &[]), &mut mode, Effort { allowed, polished, ..effort })?;
        Ok(lock().entry(border.clone()).or_insert(Arc::new(mode)).clone())
    }
}

/// The borders that one set of demands needs.
struct Bordered<'a> {
    discretisation: &'a Discretisation,
    demands: &'a Demands,
    borders: Vec<Border>,
    /// Where u is given, and its values there, if that is on several boundaries.
    clamped: Option<(Evaluator, Vec<f64>)>,
}

impl<'a> Bordered<'a> {
    fn new(discretisation: &'a Discretisation, demands: &'a Demands) -> Self {
        let (walls, physics) = (&*discretisation.mesh.walls, &discretisation.physics);
        let (panels, values): (Vec<usize>, Vec<f64>) =
            demands.streams.iter().flatten().copied().unzip();
        // A lone clamped boundary needs only a constant.
        let clamped = (panels.len() > 1).then(|| (discretisation.at_walls(&panels, 0.0), values));
        let is_charged = |&boundary: &usize| {
            clamped.is_some() && demands.streams[boundary].is_some() && walls.is_body(boundary)
        };
        let mut borders: Vec<Border> =
            (0..walls.loops.len()).filter(is_charged).map(Border::Charge).collect();
        let is_held = physics.formulation.free.len() < walls.loops.len();
        if walls.exterior && physics.lambda() == 0.0 && is_held {
            borders.extend([0, 1].map(Border::Uniform));
        }
        if let Some(lattice) = &walls.lattice {
            // Across single layers, a tie already brings a uniform flow.
            let is_tied =
                |wall| walls.is_open(wall) && !physics.formulation.has_double_layer(walls, wall);
            borders.push(Border::Uniform(0));
            borders.extend((!(0..walls.loops.len()).any(is_tied)).then_some(Border::Uniform(1)));
            borders.extend(lattice.ceiling().map(|_| Border::Shear));
        }
        borders.extend(demands.fluxes.iter().map(|(segments, _)| Border::Pump(segments.clone())));
        let has_level = match walls.exterior {
            true => demands.has_pressure && physics.lambda() > 0.0,
            false => {
                physics.formulation.has_opening() && physics.formulation.has_double_layer(walls, 0)
            }
        };
        borders.extend(has_level.then_some(Border::Level));
        Self { discretisation, demands, borders, clamped }
    }

    /// For each border, its integral of a flow, and what that ought to be.
    fn integrals(&self, layers: &Layers) -> Vec<[f64; 2]> {
        let Discretisation { mesh, physics, .. } = self.discretisation;
        let is_sectioned =
            matches!(self.demands.drive, Some(Drive::FlowRate(_) | Drive::ShearRate(_)));
        let needs_fields =
            self.clamped.is_some() || !self.demands.fluxes.is_empty() || is_sectioned;
        let densities =
            if needs_fields { self.discretisation.densities(layers) } else { Vec::new() };
        let mut integrals = Vec::new();
        if let Some((evaluator, wanted)) = &self.clamped {
            let found = streams(evaluator, &densities, &layers.known);
            integrals
                .extend((1..found.len()).map(|k| [found[k] - found[0], wanted[k] - wanted[0]]));
            // Without a clamped wall round them, the charges sum to zero.
            if mesh.walls.exterior || self.demands.streams[0].is_none() {
                let charges = layers.charges.iter().enumerate();
                integrals
                    .push([charges.map(|(boundary, q)| q * mesh.length_of(boundary)).sum(), 0.0]);
            }
        }
        let nodes = || (0..mesh.node_count()).map(|node| (node, &mesh.panels[node / ORDER]));
        if let (Some(lattice), Some(drive)) = (&mesh.walls.lattice, self.demands.drive) {
            integrals.extend(self.of_drive((lattice, drive), layers, &densities));
        } else if self.borders.contains(&Border::Uniform(0)) {
            // The strength of the term ∇G far away, whose velocity grows as ln r.
            let strengths = nodes().map(|(node, panel)| {
                let charge = layers.charges[panel.span.boundary] * mesh.node(node);
                (physics.weights(panel).single * layers.density[node] + charge) * mesh.weight(node)
            });
            let growth: Complex64 = strengths.sum();
            integrals.extend([[growth.re, 0.0], [growth.im, 0.0]]);
        }
        if !self.demands.fluxes.is_empty() {
            let found = self.discretisation.opening_fluxes(&densities, &layers.known);
            for (segments, wanted) in &self.demands.fluxes {
                integrals.push([segments.iter().map(|&segment| found[segment]).sum(), *wanted]);
            }
        }
        if self.borders.last() == Some(&Border::Level) {
            let of_layers = nodes().map(|(node, panel)| {
                physics.weights(panel).double * dot(layers.density[node], mesh.element(node))
            });
            integrals.push([
                of_layers.chain(layers.known.sinks.iter().map(|sink| sink.flux)).sum(),
                0.0,
            ]);
        }
        integrals
    }

    /// The same for the borders of a periodic domain.
    fn of_drive(
        &self,
        (lattice, drive): (&Lattice, Drive),
        layers: &Layers,
        densities: &[PanelDensity],
    ) -> Vec<[f64; 2]> {
        let (discretisation, known, along) =
            (self.discretisation, &layers.known, lattice.direction());
        let parts = |found: Complex64, wanted: Complex64| {
            [along, Complex64::I * along].map(|axis| [dot(found, axis), dot(wanted, axis)])
        };
        let gradient = |wanted| parts(discretisation.pressure_gradient(lattice, layers), wanted);
        let mut integrals = match drive {
            Drive::MeanVelocity(wanted) => {
                let found = discretisation.mean_velocity(lattice, layers, self.demands.at_rest);
                parts(found, wanted).to_vec()
            }
            Drive::PressureGradient(wanted) if lattice.kind == Periodicity::Plane => {
                gradient(wanted).to_vec()
            }
            Drive::PressureGradient(wanted) => vec![gradient(wanted)[0]],
            Drive::FlowRate(wanted) => {
                vec![[discretisation.rise_across(lattice, densities, known), wanted]]
            }
            Drive::ShearRate(wanted) => {
                vec![
                    gradient(Complex64::ZERO)[0],
                    [discretisation.far_shear(lattice, densities, known)[1], wanted],
                ]
            }
        };
        // The flow across the walls leaves their layers no net flux, so that σ₂ is periodic.
        if let Periodicity::Channel([wall, _]) | Periodicity::HalfPlane(wall) = lattice.kind
            && self.borders.contains(&Border::Uniform(1))
        {
            integrals
                .push([discretisation.fluxes_of(wall, layers).map(|(_, flux)| flux).sum(), 0.0]);
        }
        integrals
    }
}
