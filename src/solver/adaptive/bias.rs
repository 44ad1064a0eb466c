//! The mismatch that no check can see, because the solve and the check round alike.
//!
//! It is proportional to the density, and so has one sign along a whole channel.

use num_complex::Complex64;

use crate::geometry::legendre::ORDER;
use crate::geometry::{Crossing, Mesh, Panel};
use crate::kernel::layer::Weights;
use crate::solver::Solution;
use crate::solver::equation::discretisation::Discretisation;
use crate::solver::equation::formulation::{Layer, by_parts};
use crate::solver::equation::physics::Physics;

/// The relative error that rounding leaves alike on all panels, as measured in long channels.
const BIAS: f64 = 3e-17;
/// The same on a slipping wall at large λ, where the pressure's single layer all but cancels.
const SLIPPING_BIAS: f64 = 3e-15;
/// The same for expansions, as measured in channels along an axis, where all cells round alike.
const EXPANSION_BIAS: f64 = 2e-15;
/// The same for a single layer in a chamber: twice the most that the flow through a neck has shown.
const CHAMBER_BIAS: f64 = 3e-16;
/// Under panels shorter than this share of a channel's width, the FMM has its walls in different cells.
const PARTED: f64 = 0.5;
/// A crossing more slender than this is one of a channel, and not along it.
const CHANNEL: f64 = 3.0;

/// The rows of that mismatch at the nodes, over U, given the narrowest crossing from each panel.
pub(super) fn bias(solution: &Solution, crossings: &[Crossing]) -> Vec<Complex64> {
    let Discretisation { mesh, physics, .. } = &*solution.discretisation;
    let widths = local_widths(mesh, crossings);
    let of_panel = |(index, mu): (usize, &[Complex64])| {
        let panel = &mesh.panels[index];
        let far = of_expansions(physics, panel, &crossings[index], widths[index]);
        let size = of_quadrature(physics, panel).max(far);
        let sizes = physics.balance(panel).map(|balance| size / (balance * solution.samples.speed));
        let row = |node| by_parts(mu[node] * physics.at_node(panel, node).frame().conj(), sizes);
        std::array::from_fn::<_, ORDER, _>(row)
    };
    solution.layers.density.chunks(ORDER).enumerate().flat_map(of_panel).collect()
}

/// The velocity that the near terms of a unit density err by. For a single layer it falls with the panel's length.
fn of_quadrature(physics: &Physics, panel: &Panel) -> f64 {
    let cancels = physics.layer(panel) == Layer::Single
        && physics.row(panel).velocity[0] != 0.0
        && physics.lambda() * panel.length > 1.0;
    let share = if cancels { SLIPPING_BIAS } else { BIAS };
    share * physics.term_size(panel).min(4.0) * physics.compliance(panel)
}

/// The same for the far terms, which no shorter panel lessens. The flows of opposite walls cancel, but in
/// different cells their expansions round apart, by a share of what one `width` of wall drives.
fn of_expansions(physics: &Physics, panel: &Panel, crossing: &Crossing, width: f64) -> f64 {
    let Weights { double, single } = physics.weights(panel);
    let of_single = single * width / (1.0 + physics.lambda() * width);
    match crossing.slenderness > CHANNEL {
        true if panel.length < PARTED * width => EXPANSION_BIAS * (double + of_single),
        true => 0.0,
        false => CHAMBER_BIAS * of_single,
    }
}

/// The widths of the crossings, made to grow no faster than the way along the wall, and to no more than its
/// length. The end of a channel is then as wide as the channel.
fn local_widths(mesh: &Mesh, crossings: &[Crossing]) -> Vec<f64> {
    let mut widths = Vec::from_iter(crossings.iter().map(|crossing| crossing.width));
    for (boundary, panels) in mesh.loops.iter().enumerate() {
        let (perimeter, twice) = (mesh.length_of(boundary), panels.clone().chain(panels.clone()));
        let mut width = perimeter;
        for panel in twice.clone().chain(twice.rev()) {
            width = (width + mesh.panels[panel].length).min(widths[panel]).min(perimeter);
            widths[panel] = width;
        }
    }
    widths
}
