//! Turns data of any kind into the values of the rows on the walls.

use std::sync::Arc;

use num_complex::Complex64;
use rayon::prelude::*;

use super::background::Background;
use super::data::{Condition, Data};
use super::driving::Driving;
use super::laws::{Given, Law};
use super::tails::{add_gaps, tails};
use super::wall::{Wall, wall, wall_at_node};
use crate::error::require;
use crate::geometry::legendre::{self, FORMULA_NOISE, GAUSS, ORDER};
use crate::geometry::{Fit, Lattice, Mesh, Periodicity, Pose, Span, Walls, complex, modulus};
use crate::solver::equation::borders::Demands;
use crate::solver::equation::formulation::{Formulation, Row, by_parts};
use crate::solver::equation::means::Drive;
use crate::solver::equation::physics::Physics;
use crate::solver::equation::singularity::Singularity;
use crate::solver::settings::Settings;
use crate::solver::{dot, max_norm};
use crate::{Error, Result};

/// A corner of fewer radians than this is solved in its own frame.
const NEEDLE: f64 = 0.2;

pub(crate) struct Sampler<'a> {
    /// For each segment, its data, and for clamped data a fit of u. A fit to the whole segment can
    /// be differentiated without the loss that short panels would bring.
    pub(super) segments: Vec<(&'a Condition<'a>, Option<Fit>)>,
    pub(crate) formulation: Arc<Formulation>,
    pub(crate) driving: Driving,
    poses: &'a [Pose],
    /// Whether some data are tied to the present nodes.
    pub(crate) at_nodes: bool,
    /// The pressure that is taken off the data, so that small differences keep their digits.
    reference: f64,
    /// The user's unit of stress, in the mesh's units.
    stress_unit: f64,
    pub(super) background: Option<&'a (dyn Background + 'a)>,
    least_speed: f64,
    pub(super) is_speed_known: bool,
    pub(super) is_homogeneous: bool,
}

/// The data on one mesh.
pub(crate) struct Samples {
    /// The values of the rows at the nodes. Where the velocity is given, they are ∇u.
    pub(crate) rows: Vec<Complex64>,
    pub(crate) demands: Demands,
    /// U, the largest speed. With more than velocities given, it is a guess until it is measured.
    pub(crate) speed: f64,
    /// The most that U may be taken for, however fast the fluid is, if it has to be measured.
    pub(crate) speed_limit: Option<f64>,
    /// A lower bound on S/U that a solve of the same data has shown, or zero.
    pub(crate) shear: f64,
    /// For each panel, the error of interpolating `rows`, over U.
    pub(crate) tails: Vec<f64>,
    /// The pressure that was taken off the data, in the user's units.
    pub(crate) reference: f64,
    /// For each boundary, the mean speed through it of the background flow, which ought to be zero.
    pub(super) leaks: Vec<f64>,
    /// The background flow's own rows, until they are taken off `rows`.
    pub(super) background: Vec<Complex64>,
}

fn from_velocity([vx, vy]: [f64; 2]) -> Complex64 {
    Complex64::new(-vy, vx)
}

/// Each segment of the walls, whole.
fn whole_spans(walls: &Walls) -> impl Iterator<Item = Span> {
    let loops = walls.loops.iter().cloned().enumerate();
    loops.flat_map(|(boundary, segments)| {
        segments.map(move |segment| Span::whole(boundary, segment))
    })
}

/// A law's row in the mesh's units.
fn mesh_row(law: &Law, walls: &Walls, boundary: usize) -> Result<Row> {
    let (mut row, label) = (law.row, &walls.labels[boundary]);
    require!(
        row.stress[1] >= 0.0,
        "the slip length on {label} is {}; it must not be negative",
        row.stress[1]
    );
    require!(law.inflow.is_none_or(f64::is_finite), "the inflow on {label} is not finite");
    if row.velocity[1] != 0.0 {
        row.stress[1] /= walls.frame.scale;
    }
    Ok(row)
}

impl<'a> Sampler<'a> {
    pub(crate) fn new(data: &'a Data<'a>, mesh: &Mesh, settings: &Settings) -> Result<Self> {
        let (walls, lambda) = (&*mesh.walls, settings.lambda);
        data.check_places(walls.loops.len(), &|boundary, piece| {
            walls.segments[walls.loops[boundary].clone()].iter().any(|part| part.piece == piece)
        })?;
        let driving = Driving::new(data, walls, settings)?;
        let prepare = |span: Span| {
            let condition = data.condition(span.boundary, walls.segments[span.segment].piece);
            let fit = match condition {
                Condition::Clamped(values) => {
                    let fit =
                        Fit::new(|t| values(wall(walls, &span, 2.0 * t - 1.0))[0].into(), 0.0, 1.0);
                    let cause = |error| {
                        format!(
                            "the clamped u on {} must be finite and smooth: {error}",
                            walls.labels[span.boundary]
                        )
                    };
                    Some(fit.map_err(|error| Error::Input(cause(error)))?)
                }
                Condition::AtNodes(values) => {
                    let (given, nodes) = (values.len(), mesh.node_count());
                    require!(given == nodes, "{given} velocities were given for {nodes} nodes");
                    None
                }
                _ => None,
            };
            Ok((condition, fit))
        };
        let segments: Vec<_> = whole_spans(walls).map(prepare).collect::<Result<_>>()?;
        let at_nodes =
            segments.iter().any(|(condition, _)| matches!(condition, Condition::AtNodes(_)));
        let (mut rows, mut pressures) = (Vec::new(), Vec::new());
        for (span, (condition, _)) in whole_spans(walls).zip(&segments) {
            let Condition::Law(law) = condition else {
                rows.push(Row::VELOCITY);
                continue;
            };
            rows.push(mesh_row(law, walls, span.boundary)?);
            if law.row.is_open() && law.inflow.is_none() {
                let middle = wall(walls, &span, 0.0);
                let Given { traction, pressure, .. } = (law.given)(middle);
                pressures.push(pressure - dot(complex(traction), complex(middle.normal)));
            }
        }
        // Stokes flow outside bodies has no pressure at infinity.
        let is_free = !(walls.exterior && lambda == 0.0);
        let reference = pressures
            .into_iter()
            .filter(|p| p.is_finite() && is_free)
            .min_by(|a, b| a.abs().total_cmp(&b.abs()));
        let formulation = Formulation {
            free: driving.free.clone(),
            is_deep: data.background.as_ref().is_some_and(|flow| flow.is_deep()),
            ..Formulation::new(walls, rows)
        };
        driving.check_conditions(walls, &formulation, |segment| segments[segment].0)?;
        Ok(Self {
            segments,
            formulation: Arc::new(formulation),
            driving,
            poses: &data.poses,
            at_nodes,
            reference: reference.unwrap_or(0.0),
            stress_unit: walls.frame.scale / settings.viscosity,
            background: data.background.as_deref(),
            least_speed: data.least_speed,
            is_speed_known: data.is_speed_known,
            is_homogeneous: data.is_homogeneous,
        })
    }

    /// The values that a law gives its row at a point.
    fn by_law(&self, law: &Law, row: Row, wall: Wall) -> Complex64 {
        let (Given { velocity, traction, pressure }, tangent) = ((law.given)(wall), wall.tangent());
        // The normal part of the turned traction lies along the tangent.
        let mut local = from_velocity(traction) * tangent.conj();
        if law.inflow.is_none() {
            local.re -= pressure - self.reference;
        }
        // A uniform pressure that was given as a traction leaves only its rounding.
        if traction != [0.0; 2] && local.l1_norm() <= 8.0 * f64::EPSILON * self.reference.abs() {
            local = Complex64::ZERO;
        }
        let equation = row.at(tangent);
        let turn = if equation.frame() == tangent { Complex64::ONE } else { tangent };
        equation.of(from_velocity(velocity), Complex64::ZERO)
            + by_parts(local * turn * self.stress_unit, row.stress)
    }

    /// The values of the row at ξ on a panel, which is the panel's node `node` if that is given.
    pub(super) fn values(
        &self,
        mesh: &Mesh,
        panel: usize,
        xi: f64,
        node: Option<usize>,
    ) -> Result<Complex64> {
        let span = &mesh.panels[panel].span;
        let (condition, fit) = &self.segments[span.segment];
        let pose = self.poses.get(span.boundary);
        let at = || {
            let wall = node.map_or_else(
                || wall(&mesh.walls, span, xi),
                |node| wall_at_node(mesh, ORDER * panel + node),
            );
            pose.map_or(wall, |pose| wall.before(pose))
        };
        let in_frame = |wall: Wall, normal, tangential| {
            Complex64::new(normal, tangential) * Complex64::new(wall.normal[0], wall.normal[1])
        };
        let values = match condition {
            Condition::Law(law) => self.by_law(law, self.formulation.rows[span.segment], at()),
            Condition::Velocity(velocity) => from_velocity(velocity(at())),
            Condition::Gradient(values) | Condition::Clamped(values) => {
                let (wall, t) = (at(), span.parameter(xi));
                let [first, second] = values(wall);
                match fit {
                    Some(fit) => in_frame(
                        wall,
                        second,
                        fit.derivative(t).re
                            / modulus(mesh.walls.segments[span.segment].derivative(t)),
                    ),
                    None => in_frame(wall, first, second),
                }
            }
            Condition::Exact(field) => {
                let wall = at();
                let [_, along_x, along_y, ..] = field.derivatives([wall.x, wall.y]);
                Complex64::new(along_x, along_y)
            }
            Condition::AtNodes(velocities) => {
                let at_node = |j: usize| from_velocity(velocities[ORDER * panel + j]);
                let between = || {
                    legendre::value(
                        &legendre::coefficients(&std::array::from_fn::<_, ORDER, _>(at_node)),
                        xi,
                    )
                };
                node.map_or_else(between, at_node)
            }
        };
        require!(
            values.l1_norm() < 1e150,
            "the data on {} are not finite (or are above 1e150) at {}",
            mesh.walls.labels[span.boundary],
            mesh.walls.frame.place(mesh.panels[panel].point(xi))
        );
        // A skin's velocity turns with its body.
        let is_turned = |_: &&Pose| self.formulation.rows[span.segment].is_velocity();
        Ok(pose.filter(is_turned).map_or(values, |pose| values * pose.turn()))
    }

    /// u at the middle of a panel, in the mesh's units, if the data give it.
    pub(super) fn stream(&self, mesh: &Mesh, panel: usize) -> Option<f64> {
        let span = &mesh.panels[panel].span;
        let at = || wall(&mesh.walls, span, 0.0);
        let value = match self.segments[span.segment].0 {
            Condition::Clamped(values) => values(at())[0],
            Condition::Exact(field) => field.derivatives([at().x, at().y])[0],
            _ => return None,
        };
        Some(value / mesh.walls.frame.scale)
    }

    pub(crate) fn sample(&self, mesh: &Mesh, physics: &Physics) -> Result<Samples> {
        let on_panel = |(panel, values): (usize, &mut [Complex64])| {
            for (node, value) in values.iter_mut().enumerate() {
                *value = self.values(mesh, panel, GAUSS.nodes[node], Some(node))?;
            }
            Ok::<_, Error>(())
        };
        let mut rows = vec![Complex64::ZERO; mesh.node_count()];
        let panels = rows.par_chunks_mut(ORDER).enumerate().with_min_len(32);
        panels.map(on_panel).find_first(Result::is_err).transpose()?;
        let mut demands = self.demands(mesh)?;
        let Demands { streams, fluxes, applied, has_pressure, .. } = &demands;
        let has_more = streams.iter().any(Option::is_some) || !fluxes.is_empty() || *has_pressure;
        demands.at_rest = !has_more
            && applied.is_empty()
            && self.background.is_none()
            && rows.iter().all(|&row| row == Complex64::ZERO);
        // Walls at rest with different values of u also drive a flow, as does a given flux.
        let values = || demands.streams.iter().flatten().map(|(_, value)| *value);
        let drop = values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min);
        let flux = demands.fluxes.iter().map(|(_, flux)| flux.abs()).fold(drop, f64::max);
        let mixed = self.formulation.is_mixed().then(|| physics.balanced_rows(mesh, &rows));
        let balanced = mixed.as_ref().unwrap_or(&rows);
        let least =
            self.driving.far.uniform.norm().max(flux / mesh.walls.size).max(self.least_speed);
        let speed = if self.is_speed_known { least } else { max_norm(balanced).max(least) };
        let mut tails = tails(balanced, speed, FORMULA_NOISE);
        let size =
            |panel: usize, z| modulus(by_parts(z / speed, physics.balance(&mesh.panels[panel])));
        add_gaps(mesh, &rows, size, &mut tails);
        for corner in
            Singularity::corners(mesh, &self.formulation).into_iter().filter(|_| !self.at_nodes)
        {
            for (panel, end) in [(mesh.step(corner.panel, -1), 1.0), (corner.panel, -1.0)] {
                let hidden =
                    self.hidden_layer(mesh, &rows, &corner, (panel, end), |z| size(panel, z));
                tails[panel] = tails[panel].max(hidden * corner.coherence(physics.lambda()));
            }
        }
        let speed_limit = match self.formulation.has_opening() || self.driving.is_active() {
            true => Some(f64::INFINITY),
            false => mixed.as_ref().map(|_| max_norm(&rows).max(least)),
        };
        let mut samples = Samples {
            rows,
            demands,
            speed,
            speed_limit,
            shear: 0.0,
            tails,
            reference: self.reference,
            leaks: Vec::new(),
            background: Vec::new(),
        };
        self.sample_background(mesh, physics, &mut samples)?;
        if let Some(Drive::FlowRate(flux)) = samples.demands.drive {
            samples.demands.drive =
                Some(Drive::FlowRate(flux + samples.rise_beside_section(mesh, &self.formulation)));
        }
        Ok(samples)
    }

    /// ∇u of a uniform flow to be taken off the data: that of the sharpest corner, if it is a needle.
    /// Its pressure magnifies any rounding by θ⁻³, so the layers should not have to carry it along.
    pub(crate) fn moving_frame(&self, mesh: &Mesh, samples: &Samples) -> Complex64 {
        let corners = (0..mesh.panels.len()).filter(|&panel| mesh.starts_at_corner(panel));
        let angles = corners.map(|panel| (mesh.opening_angle(panel), panel));
        let sharpest = angles.min_by(|a, b| a.0.total_cmp(&b.0));
        let is_plain = mesh.walls.is_enclosed()
            && !self.formulation.is_mixed()
            && self.formulation.free.is_empty();
        let needle = sharpest.filter(|&(angle, _)| is_plain && angle < NEEDLE);
        needle.map_or(Complex64::ZERO, |(_, panel)| samples.rows[ORDER * panel])
    }

    /// What the data ask beyond the rows.
    fn demands(&self, mesh: &Mesh) -> Result<Demands> {
        let stream = |panels: &std::ops::Range<usize>| {
            let mut regular = panels.clone().filter(|&panel| !mesh.touches_corner(panel));
            regular.find_map(|panel| Some((panel, self.stream(mesh, panel)?)))
        };
        let mut demands = Demands {
            streams: mesh.loops.iter().map(stream).collect(),
            drive: self.driving.drive,
            applied: self.driving.applied.clone(),
            ..Demands::default()
        };
        require!(
            demands.streams.iter().flatten().all(|(_, u)| u.is_finite()),
            "the clamped u is not finite"
        );
        if self.formulation.is_mixed() {
            // A known field then gives its velocity, and only the constant in u.
            demands
                .streams
                .iter_mut()
                .filter(|stream| stream.is_some())
                .skip(1)
                .for_each(|stream| *stream = None);
        }
        let mut ports: Vec<&Law> = Vec::new();
        for (segment, (condition, _)) in self.segments.iter().enumerate() {
            let Condition::Law(law) = condition else { continue };
            let Some(inflow) = law.inflow else {
                demands.has_pressure |= law.row.is_open();
                continue;
            };
            match ports.iter().position(|port| std::ptr::eq(*port, law)) {
                Some(port) => demands.fluxes[port].0.push(segment),
                None => {
                    ports.push(law);
                    demands.fluxes.push((vec![segment], -inflow / mesh.walls.frame.scale));
                }
            }
        }
        Ok(demands)
    }

    /// What the nodes of a panel miss of the data between the last of them and a corner, at its
    /// end ξ = ±1. Boundary layers lie there, at any thickness.
    fn hidden_layer(
        &self,
        mesh: &Mesh,
        rows: &[Complex64],
        corner: &Singularity,
        (panel, end): (usize, f64),
        size: impl Fn(Complex64) -> f64,
    ) -> f64 {
        let values = &rows[ORDER * panel..][..ORDER];
        let (series, noise) = (
            legendre::coefficients(values),
            FORMULA_NOISE * values.iter().copied().map(&size).fold(0.0, f64::max),
        );
        let (mut step, mut missed) = (1.0 + GAUSS.nodes[0], 0.0f64);
        loop {
            let reach = modulus(mesh.panels[panel].between(end, end * (1.0 - step)));
            if reach < 100.0 * mesh.walls.thickness() || corner.weight(reach) < mesh.tolerance {
                return missed;
            }
            step *= 0.25;
            let xi = end * (1.0 - step);
            // A formula may have no value where rounding puts a point on the corner itself.
            if let Ok(value) = self.values(mesh, panel, xi, None) {
                let difference = size(value - legendre::value(&series, xi)) - noise;
                missed = missed.max(corner.weight(reach) * difference);
            }
        }
    }
}

impl Samples {
    /// By how much the rise of u across a periodic channel, as it is measured, exceeds the flow rate.
    pub(crate) fn rise_beside_section(&self, mesh: &Mesh, formulation: &Formulation) -> f64 {
        let Some(Lattice { kind: Periodicity::Channel(walls), .. }) = mesh.walls.lattice else {
            return 0.0;
        };
        let [right, left] = walls.map(|wall| self.flux(mesh, formulation, mesh.loops[wall].start));
        left - right
    }

    /// ∫ v·ν ds over a panel, as far as the data give it.
    pub(crate) fn flux(&self, mesh: &Mesh, formulation: &Formulation, panel: usize) -> f64 {
        flux_of(&self.rows, mesh, formulation, panel)
    }
}

/// ∫ v·ν ds over a panel, as far as these values of the rows give it.
pub(super) fn flux_of(
    rows: &[Complex64],
    mesh: &Mesh,
    formulation: &Formulation,
    panel: usize,
) -> f64 {
    let row = formulation.rows[mesh.panels[panel].span.segment];
    let at_node = |node: usize| match row.is_velocity() {
        true => dot(rows[node], mesh.element(node)),
        false => row.velocity[0] * rows[node].re * mesh.weight(node),
    };
    (ORDER * panel..ORDER * (panel + 1)).map(at_node).sum()
}
