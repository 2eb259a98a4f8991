use sandgate_chat::{Amount, BilledTokens, Cost, Usage};
use serde_json::json;

use crate::seeds::seeds;

#[test]
fn a_price_is_read_and_multiplied_exactly() {
    for seed in seeds(5000) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let decimals = rng.u32(0..=9);
        let length = rng.u32(1..=(12 + decimals).min(15));
        let digits = rng.u64(..10_u64.pow(length));
        let (scale, width) = (10_u64.pow(decimals), decimals as usize);
        let text = match rng.bool() && decimals > 0 {
            true => format!("{}.{:0width$}", digits / scale, digits % scale),
            false => format!("{digits}e-{decimals}"),
        };
        let price: Amount = serde_json::from_str(&text).unwrap();
        let units = u128::from(digits) * 10_u128.pow(15 - decimals);
        assert_eq!(price.cost().units(), units, "{text}");
        let stored = serde_json::to_string(&price).unwrap();
        assert_eq!(serde_json::from_str::<Amount>(&stored).unwrap(), price);

        let tokens = rng.u64(..1 << 30);
        let cost = price.for_tokens(tokens);
        assert_eq!(cost.units() * 1_000_000, units * u128::from(tokens));
        let stored = serde_json::to_string(&cost).unwrap();
        assert_eq!(serde_json::from_str::<Cost>(&stored).unwrap(), cost);
    }
}

#[test]
fn any_number_is_a_price_as_it_stands_or_is_refused() {
    for seed in seeds(5000) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let rounded = f64::from(rng.u32(..)) / 10_f64.powi(rng.i32(-4..12));
        for number in [f64::from_bits(rng.u64(..)), rounded] {
            if let Ok(price) = Amount::try_from(number) {
                assert_eq!(price.cost().to_f64(), number);
                assert!(price.for_tokens(u64::MAX) >= price.cost());
            }
        }
    }
    for bad in [-0.5, 1e-10, 1.1e12, 1_234_567.123_456_789, f64::NAN] {
        assert!(Amount::try_from(bad).is_err(), "{bad}");
    }
}

#[test]
fn each_servers_cached_tokens_are_billed_once() {
    let billed = |mut usage: serde_json::Value| {
        usage["prompt_tokens"] = 100.into();
        usage["completion_tokens"] = 7.into();
        let BilledTokens {
            input,
            cached_input,
            cache_write,
            output,
        } = Usage::from_raw(Some(usage.to_string().into())).billed();
        [input, cached_input, cache_write, output]
    };
    let details = |it: serde_json::Value| json!({ "prompt_tokens_details": it });
    for (usage, expected) in [
        (json!({}), [100, 0, 0, 7]),
        (details(json!(null)), [100, 0, 0, 7]),
        (
            details(json!({"cached_tokens": 60, "cache_write_tokens": 30})),
            [10, 60, 30, 7],
        ),
        (
            details(json!({"cache_creation_input_tokens": 30})),
            [70, 0, 30, 7],
        ),
        (
            details(json!({"cached_tokens": 900, "cache_write_tokens": 900})),
            [0, 100, 0, 7],
        ),
        (json!({"prompt_cache_hit_tokens": 60}), [40, 60, 0, 7]),
        (json!({"cached_tokens": 60}), [40, 60, 0, 7]),
        (
            json!({"cache_read_input_tokens": 60, "cache_creation_input_tokens": 30}),
            [10, 60, 30, 7],
        ),
        // Reasoning that only the total shows.
        (json!({"total_tokens": 150}), [100, 0, 0, 50]),
    ] {
        assert_eq!(billed(usage.clone()), expected, "{usage}");
    }
}
