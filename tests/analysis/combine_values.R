# The source of the values in test_combine.py. From the project's root:
#   python -c "from tests.analysis.test_combine import completions; completions().to_csv('m.csv')"
#   Rscript tests/analysis/combine_values.R
suppressMessages({library(mice); library(mitools)})
copies <- split(read.csv("m.csv"), ~copy)
cat("mice", format(packageVersion("mice")), "mitools", format(packageVersion("mitools")), "\n")
show <- function(fits, ...) {
  found <- summary(pool(as.mira(fits), ...), conf.int = TRUE)
  print(found[c("estimate", "std.error", "df", "p.value", "2.5 %", "97.5 %")], digits = 10)
}
linear <- lapply(copies, function(rows) lm(y ~ x, rows))
show(linear)
exact <- glm.control(epsilon = 1e-14)
show(lapply(copies, function(rows) glm(y > 1.5 ~ x, binomial, rows, control = exact)))
large_sample <- MIcombine(linear)
print(cbind(coef(large_sample), sqrt(diag(vcov(large_sample))), large_sample$df), digits = 10)
