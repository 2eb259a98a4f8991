//! Money, as whole numbers of a unit so small that no token's price is rounded.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};
use serde_json::value::RawValue;

const DECIMALS: usize = 15;
const ONE: u128 = 10_u128.pow(DECIMALS as u32);

/// Six fewer than a cost has, so that a price for a million tokens divides exactly.
const MAX_SET_DECIMALS: usize = 9;
/// A number of up to this many digits comes out of an `f64` as it was written.
const MAX_SET_DIGITS: usize = 15;
const MAX_SET: f64 = 1e12;

/// What something cost, in the prices' currency. Sums stop at the largest value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cost(u128);

impl Cost {
    /// A unit is 10⁻¹⁵ of the currency.
    pub const fn from_units(units: u128) -> Self {
        Self(units)
    }

    pub const fn units(self) -> u128 {
        self.0
    }

    pub fn plus(self, more: Self) -> Self {
        Self(self.0.saturating_add(more.0))
    }

    /// Stops at zero.
    pub fn minus(self, less: Self) -> Self {
        Self(self.0.saturating_sub(less.0))
    }

    pub fn times(self, count: u64) -> Self {
        Self(self.0.saturating_mul(count.into()))
    }

    /// For formats that have no exact numbers.
    pub fn to_f64(self) -> f64 {
        self.to_string().parse().unwrap_or(f64::MAX)
    }

    /// Reads digits with at most one point among them. None if they would have to be rounded.
    fn parse(text: &str) -> Option<Self> {
        let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
        let padding = DECIMALS.checked_sub(fraction.len())?;
        let mut digits = whole.chars().chain(fraction.chars());
        let units = digits.try_fold(0_u128, |sum, digit| {
            sum.checked_mul(10)?.checked_add(digit.to_digit(10)?.into())
        })?;
        units.checked_mul(10_u128.pow(padding as u32)).map(Self)
    }
}

/// All its digits, with no exponent and no zeros at the end.
impl fmt::Display for Cost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (whole, fraction) = (self.0 / ONE, self.0 % ONE);
        let fraction = format!("{fraction:0DECIMALS$}");
        match fraction.trim_end_matches('0') {
            "" => write!(f, "{whole}"),
            digits => write!(f, "{whole}.{digits}"),
        }
    }
}

/// A JSON number with all its digits.
impl Serialize for Cost {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let number = RawValue::from_string(self.to_string()).map_err(ser::Error::custom)?;
        number.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Cost {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let number = Box::<RawValue>::deserialize(deserializer)?;
        // A record that has been through a `Value` may have an exponent.
        let through_float = || {
            let float: f64 = number.get().parse().ok()?;
            Self::parse(&float.to_string()).or_else(|| Self::parse(&format!("{float:.DECIMALS$}")))
        };
        (Self::parse(number.get()).or_else(through_float))
            .ok_or_else(|| de::Error::custom("must be a cost"))
    }
}

/// A price or a budget, exactly as it was written in a setting.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "f64")]
pub struct Amount(Cost);

impl Amount {
    pub fn cost(self) -> Cost {
        self.0
    }

    /// What these tokens cost, if this is the price of a million.
    pub fn for_tokens(self, tokens: u64) -> Cost {
        Cost(self.0.0 / 1_000_000).times(tokens)
    }
}

impl TryFrom<f64> for Amount {
    type Error = String;

    fn try_from(number: f64) -> Result<Self, String> {
        if !(0.0..=MAX_SET).contains(&number) {
            return Err(format!("must be from 0 to {MAX_SET}"));
        }
        // The shortest digits that give this `f64`, which are those that were written.
        let text = number.abs().to_string();
        let decimals = text.split_once('.').map_or(0, |(_, it)| it.len());
        let digits = text.replace('.', "").trim_matches('0').len();
        let fits = decimals <= MAX_SET_DECIMALS && digits <= MAX_SET_DIGITS;
        let exact = Cost::parse(&text).filter(|_| fits);
        exact.map(Self).ok_or_else(|| {
            format!(
                "can have at most {MAX_SET_DECIMALS} decimal places, and {MAX_SET_DIGITS} digits"
            )
        })
    }
}

impl Serialize for Amount {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match u64::try_from(self.0.0 / ONE) {
            Ok(whole) if self.0.0.is_multiple_of(ONE) => serializer.serialize_u64(whole),
            _ => serializer.serialize_f64(self.0.to_f64()),
        }
    }
}
