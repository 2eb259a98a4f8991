//! The cost of one call of a model that has a price, as its tokens become known.

use sandgate_chat::{BilledTokens, Cost};

use crate::request::meter::Meter;
use crate::request::price::Price;

pub(super) struct Bill {
    price: Price,
    calls: u64,
    /// What the model has reported so far.
    pub reported: BilledTokens,
    charged: Cost,
}

impl Bill {
    pub fn new(price: Price, calls: u64) -> Self {
        Self {
            price,
            calls,
            reported: BilledTokens::default(),
            charged: Cost::default(),
        }
    }

    /// Gives the cost so far, and charges the part of it that is new. `input` is an estimate that
    /// stands in until the prompt is reported, and `output` one that counts if it is the higher.
    pub fn charge(&mut self, input: u64, output: u64, meter: &Meter) -> Cost {
        let mut tokens = self.reported;
        if [tokens.input, tokens.cached_input, tokens.cache_write] == [0; 3] {
            tokens.input = input;
        }
        tokens.output = tokens.output.max(output);
        let cost = self.price.of(tokens, self.calls);
        meter.pay(cost.minus(self.charged));
        self.charged = self.charged.max(cost);
        cost
    }
}
