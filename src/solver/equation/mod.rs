//! The discrete equation on one mesh: what its rows and unknowns are, its operator, and its solution.

mod angles;
pub(super) mod borders;
mod compression;
mod congruence;
mod corner;
mod course;
pub(super) mod discretisation;
mod entries;
pub(super) mod evaluator;
pub(super) mod factored;
pub(super) mod formulation;
pub(super) mod grading;
pub(super) mod known;
mod layer_matrix;
pub(super) mod layers;
mod levels;
pub(super) mod means;
mod operator;
mod pairs;
mod periodizer;
pub(super) mod physics;
pub(super) mod point_sum;
pub(super) mod rigid;
mod sharing;
mod similarity;
pub(super) mod singularity;
mod summation;
mod system;
#[cfg(test)]
mod tests;
mod ties;
pub(super) mod wall_rule;
mod wedge;

pub(crate) use system::CROWD;
