# Writes the reference designs for test_design.py:  Rscript model_matrices.R > model_matrices.txt
# Each block is a formula, then one line per column: its name, the values in the rows of covariates.csv that have
# no missing value, and the values for the first three rows predicted as new data.
icuSetCollate(locale = "en_US")
d <- read.csv("covariates.csv")
d$o <- ordered(d$o, levels = c("low", "mid", "high", "top"))
d$k <- factor(d$k, levels = c("z", "m", "a"))
formulas <- c(
  "x + z", "x * z", "z:x + x", "f", "f * x", "f * g", "g * f * x", "(x + z + g)^2", "(f + g + x)^2 - f:g", "f/x",
  "f/g", "(f + g)/x", "f + x %in% f", "f + g %in% f", "x:f", "x:f + x:g", "x + x:f", "g + f:g", "f - 1", "0 + f + g",
  "0 + x + f", "-1 + f:g", "0 + f * g", "0 + f/x", "0 + x:f + g", "x - 1 + 1", "0 + x", "x - (z - 1)", "b", "b * x",
  "0 + b", "x:b", "o", "o * g", "0 + o", "factor(o, ordered=FALSE)", "k", "relevel(k, ref='a')", "relevel(k, 2)",
  "factor(n)", "as.factor(n):x", "ordered(n)", "factor(n, levels=c(30, 5, 100))", "factor(g, labels=c('U', 'V'))",
  "cut(x, c(0, 3, 6, Inf))", "poly(x, 3)", "poly(x, degree=2) * g", "poly(x, 2, raw=TRUE):poly(z, 2, raw=T)",
  "poly(x, 2) + m", "scale(x) + scale(m)", "scale(x, center=FALSE) + scale(z, scale=FALSE)", "scale(x, center=2, scale=3)",
  "I(-x^2) + I(2^-z) + I(x %% 2) + I(x %/% 2)", "I(11605/(x + 273.15)) + I(x - z - 1) + I(x/z/2) + I(z^2^0.5)",
  "log(x) + log10(z) + log2(n) + exp(z) + sqrt(x) + abs(x - 5) + log(x + z, base=3) + sin(pi * x)",
  "I(x > 5) + I(f == 'B' | !b & z < 2)", "I(n %in% c(5, 30)) + I(f %in% c('a', 'c'))", "ifelse(is.na(m), 0, m)",
  "ifelse(x > 5, 'hot', 'cold')", "pmin(x, 5) + pmax(x, z, 3) + round(x) + ceiling(z)", "x**2", ". - m - o - k",
  "x + offset(log(z)) + offset(x)", "offset(z)", "x:z + x:f", "0 + x:g + z:f"
)
for (right in formulas) {
  frame <- model.frame(as.formula(paste("t ~", right)), d)
  model <- delete.response(terms(frame))
  new <- model.frame(model, d[1:3, ], xlev = .getXlevels(model, frame))
  both <- rbind(model.matrix(terms(frame), frame), model.matrix(model, new))
  if (!is.null(model.offset(frame))) both <- cbind(both, offset = c(model.offset(frame), model.offset(new)))
  cat(right, "\n", sep = "")
  for (j in seq_len(ncol(both))) cat(colnames(both)[j], "\t", paste(signif(both[, j], 11), collapse = " "), "\n", sep = "")
  cat("\n")
}
