//! The correction to two values from one panel at one target, stored for many densities.

use num_complex::Complex64;

use super::near::{CLOSING_DEGREE, Integrator, PanelDensity};
use crate::geometry::legendre::{self, GAUSS, ORDER};
use crate::geometry::{Foot, Panel, Site};
use crate::kernel::layer::{STRENGTHS, Weights};
use crate::kernel::pairwise::Pairwise;

/// The graded rule less the plain one, for a kernel that does not see σ₂.
pub(crate) struct StoredCorrection {
    /// For each value and then each component of μ, the weights of its values at the nodes.
    pub(crate) nodes: [[[f64; ORDER]; 2]; 2],
    /// The same for [`PanelDensity::closing`], which only the graded rule sees.
    pub(crate) closing: [[[f64; 2]; 2]; 2],
    pub(crate) charge: [f64; 2],
}

impl StoredCorrection {
    /// The target is given by its foot and by its site. Only a body, whose η
    /// is not zero, can carry a charge. If the kernel `jumps`, it gives the limit from the fluid.
    pub(crate) fn new(
        integrator: &mut Integrator,
        (kernel, jumps): (impl Pairwise<STRENGTHS, 2>, bool),
        panel: &Panel,
        (foot, target): (Foot, Site),
        layers: Weights,
    ) -> Self {
        let graded = integrator.graded_block(kernel, panel, foot, layers);
        let plain = integrator.plain_block(kernel, panel, target, layers);
        let jump = (jumps && foot.offset == Complex64::ZERO)
            .then(|| legendre::interpolation_weights(foot.xi));
        let mut stored =
            Self { nodes: Default::default(), closing: Default::default(), charge: [0.0; 2] };
        for (to, from) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let jump = jump.filter(|_| to == from).unwrap_or_default();
            let weights: [f64; ORDER] =
                std::array::from_fn(|j| graded[to][2 * j + from] + 0.5 * layers.double * jump[j]);
            stored.nodes[to][from] = std::array::from_fn(|j| weights[j] - plain[to][2 * j + from]);
            stored.closing[to][from] =
                [0, 1].map(|k| legendre::dot(&weights, &GAUSS.synthesis[CLOSING_DEGREE + k]));
        }
        if layers.single != 0.0 {
            let unit = PanelDensity { charge: 1.0, ..PanelDensity::default() };
            let graded = integrator.graded_integral(kernel, panel, foot, &unit);
            let plain = integrator.plain_integral(kernel, panel, target, &unit);
            stored.charge = [graded[0] - plain[0], graded[1] - plain[1]];
        }
        stored
    }

    pub(crate) fn of(&self, density: &PanelDensity) -> [f64; 2] {
        [0, 1].map(|to| {
            let [x, y] = &self.nodes[to];
            let terms: [f64; ORDER] =
                std::array::from_fn(|j| x[j] * density.values[0][j] + y[j] * density.values[1][j]);
            let closing =
                legendre::dot(self.closing[to].as_flattened(), density.closing.as_flattened());
            terms.iter().sum::<f64>() + closing + self.charge[to] * density.charge
        })
    }
}
