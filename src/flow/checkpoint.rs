//! A stepper's state, and its form as bytes.
//!
//! The bytes are eight-byte little-endian words: a signature, the version, the settings and the
//! grid's points, the state, and a checksum of all before it.

use super::field::Field;
use super::health::Health;
use super::scheme::Level;
use super::setup::MOST_STEPS;
use crate::error::require;
use crate::{Error, Result};

const SIGNATURE: [u8; 8] = *b"bie-step";
/// Raised with any change to the words, to their meaning, or to where the grid's points lie.
const VERSION: u64 = 1;

/// All that changes from step to step.
pub(super) struct State {
    /// The steps in the whole run at the present time step, and how many of those lie behind.
    pub plan: usize,
    pub position: usize,
    /// The steps taken, whatever their length.
    pub steps: usize,
    pub health: Health,
    /// The latest level first: one at a start, and order + 1 after it.
    pub history: Vec<Level>,
    /// The force of the last solve, from which its fields can be had again.
    pub last_force: Field,
}

/// What a checkpoint must share with the stepper that takes it up.
pub(super) struct Settings<'a> {
    pub order: usize,
    pub first_plan: usize,
    pub viscosity: f64,
    pub end_time: f64,
    pub tolerance: f64,
    pub spacing: f64,
    pub points: &'a [[f64; 2]],
}

impl Settings<'_> {
    /// Each number with its name, and how far it may be off, since machines round differently.
    fn numbers(&self) -> impl Iterator<Item = (&'static str, f64, f64)> {
        let named = [
            ("viscosity", self.viscosity),
            ("end time", self.end_time),
            ("tolerance", self.tolerance),
            ("spacing", self.spacing),
            ("order", self.order as f64),
            ("time step", self.first_plan as f64),
            ("domain", self.points.len() as f64),
        ];
        let coordinates = self.points.iter().flatten().map(|&x| ("domain", x, 1e-6 * self.spacing));
        named.into_iter().map(|(name, value)| (name, value, 1e-12 * value)).chain(coordinates)
    }
}

impl State {
    /// The same moment of a run with shorter steps, whose history starts afresh.
    pub fn with_step_divided_by(&self, divisor: usize) -> Self {
        Self {
            plan: self.plan * divisor,
            position: self.position * divisor,
            history: self.history[..1].to_vec(),
            last_force: Field::new(),
            ..*self
        }
    }

    pub fn to_bytes(&self, settings: &Settings) -> Vec<u8> {
        let mut words = vec![u64::from_le_bytes(SIGNATURE), VERSION];
        words.extend(settings.numbers().map(|(_, value, _)| value.to_bits()));
        words.extend(
            [self.plan, self.position, self.steps, self.history.len()].map(|count| count as u64),
        );
        let mut health = self.health;
        words.extend(health.numbers().map(|number| number.to_bits()));
        let levels = self.history.iter().flat_map(|level| [&level.velocity, &level.advection]);
        words.extend(levels.chain([&self.last_force]).flat_map(|field| words_of(field)));
        words.push(checksum(words.iter().copied()));
        words.into_iter().flat_map(u64::to_le_bytes).collect()
    }

    pub fn from_bytes(bytes: &[u8], settings: &Settings) -> Result<Self> {
        let damaged =
            || Error::Input("the checkpoint is damaged or cut short; start the run afresh".into());
        require!(bytes.starts_with(&SIGNATURE), "this is not a checkpoint of the time stepper");
        let (chunks, rest) = bytes.as_chunks();
        let mut words = chunks.iter().copied().map(u64::from_le_bytes);
        let stored = words.next_back();
        let is_whole = rest.is_empty() && stored == Some(checksum(words.clone()));
        let mut next = || words.next().ok_or_else(damaged);
        let (_, version) = (next()?, next()?);
        require!(
            version == VERSION,
            "the checkpoint has format {version}, but this version reads format {VERSION}; \
             resume it with the version that wrote it"
        );
        if !is_whole {
            return Err(damaged());
        }
        for (name, value, slack) in settings.numbers() {
            require!(
                (f64::from_bits(next()?) - value).abs() <= slack,
                "the checkpoint is of a run with another {name}; restore that, or start afresh"
            );
        }

        let [plan, position, steps, levels] =
            [next()?, next()?, next()?, next()?].map(|count| count as usize);
        let in_order = steps <= position
            && position <= plan
            && (settings.first_plan..=MOST_STEPS as usize).contains(&plan);
        if !in_order || ![1, settings.order + 1].contains(&levels) {
            return Err(damaged());
        }
        let mut number = || next().map(f64::from_bits);
        let mut health = Health::default();
        for entry in health.numbers() {
            *entry = number()?;
        }
        let mut field = || {
            settings.points.iter().map(|_| Ok([number()?, number()?])).collect::<Result<Field>>()
        };
        let history = (0..levels).map(|_| Ok(Level { velocity: field()?, advection: field()? }));
        let history = history.collect::<Result<_>>()?;
        let last_force = if steps > 0 { field()? } else { Vec::new() };
        Ok(Self { plan, position, steps, health, history, last_force })
    }
}

fn words_of(field: &[[f64; 2]]) -> impl Iterator<Item = u64> {
    field.iter().flatten().map(|value| value.to_bits())
}

/// Each round is one-to-one, so any change to a single word changes the sum.
pub(crate) fn checksum(words: impl Iterator<Item = u64>) -> u64 {
    words.fold(0xcbf2_9ce4_8422_2325, |sum, word| {
        (sum ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29)
    })
}
