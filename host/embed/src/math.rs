//! The operations of a transformer, on row-major matrices.

/// A matrix inside a slice.
#[derive(Clone, Copy)]
pub struct View<'a> {
    values: &'a [f32],
    rows: usize,
    columns: usize,
    row_step: usize,
    column_step: usize,
}

impl<'a> View<'a> {
    pub fn new(values: &'a [f32], columns: usize) -> Self {
        Self {
            values,
            rows: values.len() / columns,
            columns,
            row_step: columns,
            column_step: 1,
        }
    }

    pub fn columns(self, first: usize, columns: usize) -> Self {
        Self {
            values: &self.values[first * self.column_step..],
            columns,
            ..self
        }
    }

    pub fn transposed(self) -> Self {
        Self {
            values: self.values,
            rows: self.columns,
            columns: self.rows,
            row_step: self.column_step,
            column_step: self.row_step,
        }
    }

    fn fits(self) -> bool {
        (self.rows - 1) * self.row_step + (self.columns - 1) * self.column_step < self.values.len()
    }
}

/// Adds `scale * left * right` to the matrix at the start of `out`, whose rows are `step` apart.
#[allow(unsafe_code)]
pub fn add_product(scale: f32, left: View, right: View, out: &mut [f32], step: usize) {
    let (rows, inner, columns) = (left.rows, left.columns, right.columns);
    assert!(rows > 0 && inner > 0 && columns > 0 && inner == right.rows);
    assert!(left.fits() && right.fits());
    assert!(columns <= step && (rows - 1) * step + columns <= out.len());
    // SAFETY: the assertions keep each matrix inside its slice and the rows of `out` apart, and
    // `out` is borrowed exclusively.
    unsafe {
        matrixmultiply::sgemm(
            rows,
            inner,
            columns,
            scale,
            left.values.as_ptr(),
            left.row_step as isize,
            left.column_step as isize,
            right.values.as_ptr(),
            right.row_step as isize,
            right.column_step as isize,
            1.0,
            out.as_mut_ptr(),
            step as isize,
            1,
        );
    }
}

pub fn add(into: &mut [f32], more: &[f32]) {
    into.iter_mut()
        .zip(more)
        .for_each(|(sum, value)| *sum += value);
}

pub fn softmax(row: &mut [f32]) {
    let largest = row.iter().copied().fold(f32::MIN, f32::max);
    // The cut keeps subnormal numbers, which are slow, out of the next product.
    row.iter_mut()
        .for_each(|value| *value = (*value - largest).max(-40.0).exp());
    let sum: f32 = row.iter().sum();
    row.iter_mut().for_each(|value| *value /= sum);
}

/// With erf by Abramowitz and Stegun's 7.1.28, which the compiler can vectorise.
pub fn gelu(value: f32) -> f32 {
    const TERMS: [f32; 6] = [
        4.30638e-5,
        2.765672e-4,
        1.520143e-4,
        9.270527e-3,
        4.228201e-2,
        7.052308e-2,
    ];
    let x = (value.abs() * std::f32::consts::FRAC_1_SQRT_2).min(6.0);
    let base = 1.0 + TERMS.iter().fold(0.0_f32, |sum, term| (sum + term) * x);
    let sixteenth_power = (0..4).fold(base, |power, _| power * power);
    0.5 * (value + value.abs() * (1.0 - 1.0 / sixteenth_power))
}
