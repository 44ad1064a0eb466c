//! The fields that a picture can show.

use std::str::FromStr;

use crate::{Error, Fields, Result};

/// A field that a [`Picture`](super::Picture) can show in colour. Its name parses in any letter case.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Field {
    /// The length of the velocity.
    #[default]
    Speed,
    /// The stream function, or the deflection of a plate.
    U,
    /// The velocity along x.
    Vx,
    /// The velocity along y.
    Vy,
    /// The vorticity.
    Vorticity,
    /// The pressure.
    Pressure,
}

impl Field {
    /// Every field.
    pub const ALL: &[Self] =
        &[Self::Speed, Self::U, Self::Vx, Self::Vy, Self::Vorticity, Self::Pressure];

    /// Its name, in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Speed => "speed",
            Self::U => "u",
            Self::Vx => "vx",
            Self::Vy => "vy",
            Self::Vorticity => "vorticity",
            Self::Pressure => "pressure",
        }
    }

    pub(super) fn label(self) -> &'static str {
        match self {
            Self::Vx => "v_{x}",
            Self::Vy => "v_{y}",
            _ => self.name(),
        }
    }

    pub(super) fn of(self, fields: &Fields) -> f64 {
        let [vx, vy] = fields.velocity;
        match self {
            Self::Speed => vx.hypot(vy),
            Self::U => fields.u,
            Self::Vx => vx,
            Self::Vy => vy,
            Self::Vorticity => fields.vorticity,
            Self::Pressure => fields.pressure,
        }
    }
}

impl FromStr for Field {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = Self::ALL.iter().find(|field| field.name().eq_ignore_ascii_case(name));
        known.copied().ok_or_else(|| {
            let names: Vec<&str> = Self::ALL.iter().map(|field| field.name()).collect();
            Error::Input(format!("no field is called {name:?}: choose from {}", names.join(", ")))
        })
    }
}
