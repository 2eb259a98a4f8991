//! Gateways that have moved into or out of the file. A gateway there has no identity but its name,
//! so it is the same as the API's of that name.

use std::collections::{HashMap, HashSet};

use super::file_gateway_id;
use crate::operator::Operator;
use crate::stored::StoredOrg;

#[derive(PartialEq)]
pub struct Move {
    /// Its new id.
    pub to: String,
    /// Whether no stored gateway has the old id any more.
    pub is_gone: bool,
}

/// By the old id.
#[derive(Default)]
pub struct Moves(HashMap<String, Move>);

impl Moves {
    pub fn of(operator: &Operator, stored: &StoredOrg) -> Self {
        let Some(file) = operator.file_for(&stored.org.id) else {
            return Self::default();
        };
        let in_file: HashSet<_> = file.gateways.iter().map(|it| &it.name).collect();
        let mut moves = HashMap::new();
        let mut add = |from: String, to: String, is_gone: bool| {
            moves.insert(from, Move { to, is_gone });
        };
        for gateway in &stored.gateways {
            let (id, by_name) = (gateway.id.clone(), file_gateway_id(&gateway.name));
            match in_file.contains(&gateway.name) {
                true => add(id, by_name, false),
                false => add(by_name, id, true),
            }
        }
        for (id, name) in &stored.deleted_gateways {
            if in_file.contains(name) {
                add(id.clone(), file_gateway_id(name), true);
            }
        }
        Self(moves)
    }

    pub fn get(&self, id: &str) -> Option<&Move> {
        self.0.get(id)
    }

    /// The old ids that lead to this one.
    pub fn leading_to<'a>(&'a self, id: &'a str) -> impl Iterator<Item = &'a str> {
        let moves = self.0.iter().filter(move |(_, it)| it.to == id);
        moves.map(|(from, _)| from.as_str())
    }

    /// The old ids that lead elsewhere than they did in `earlier`.
    pub fn changed_since<'a>(&'a self, earlier: &'a Self) -> impl Iterator<Item = &'a String> {
        let ids = self.0.keys().chain(earlier.0.keys());
        ids.filter(move |id| self.get(id) != earlier.get(id))
    }
}
