# The source of the values in test_designs.py and test_survey_files.py. From the project's root:
#   python -c "from tests.analysis.test_designs import survey; survey().to_csv('survey.csv')"
#   Rscript tests/analysis/survey_values.R
# Hill's estimator over a fixed threshold is the mean log excess, a domain mean.
suppressMessages({library(survey); library(mitools)})
data <- transform(read.csv("survey.csv"), excess = log(y / 2))
first <- subset(data, copy == 1)
hill <- function(design) svymean(~excess, subset(design, y > 2 & region == "a" & age > 40))
show <- function(name, found) cat(name, format(c(coef(found), SE(found)), digits = 9), "\n")
replicated <- function(rows) {
  svrepdesign(data = rows, weights = ~w, repweights = "^r[0-9]+", type = "other", scale = 4 / 40,
              rscales = rep(1, 40), mse = TRUE, combined.weights = TRUE)
}
stratified <- function(rows) svydesign(~psu, strata = ~stratum, weights = ~w, nest = TRUE, data = rows)
pooled <- function(name, design) {
  found <- MIcombine(lapply(split(data, data$copy), function(rows) hill(design(rows))))
  cat(name, format(c(coef(found), sqrt(vcov(found)), found$df), digits = 9), "\n")
}
cat("survey", format(packageVersion("survey")), "mitools", format(packageVersion("mitools")), "\n")
show("clusters in strata", hill(stratified(first)))
show("rows in strata", hill(svydesign(~1, strata = ~stratum, weights = ~w, data = first)))
show("replicates", hill(replicated(first)))
pooled("implicates in strata", stratified)
pooled("implicates and replicates", replicated)

# Strata 0 to 2 are made lonely. In the ratios, the domain holds the rows short of the threshold too.
lonely <- transform(first, psu = psu * (stratum > 2), passes = as.numeric(y > 2))
for (rule in c("adjust", "average", "certainty")) {
  options(survey.lonely.psu = rule)
  domain <- subset(stratified(lonely), stratum < 10 & age > 40)
  show(paste(rule, "hill"), svyratio(~I(excess * passes), ~passes, domain))
  show(paste(rule, "rate"), svymean(~passes, domain))
  show(paste(rule, "mean"), svymean(~I(pmin(y, 1.5)), domain))
  show(paste(rule, "logit"), svyglm(passes ~ age, domain, family = quasibinomial(), epsilon = 1e-12))
}
options(survey.lonely.psu = "fail")

# Eight strata of two clusters, with the replicates that R makes and those of a paired jackknife.
paired <- transform(subset(first, stratum < 8), psu = psu %% 2)
tail_of <- function(design) subset(design, y > 2)
for (type in c("JKn", "BRR")) {
  design <- as.svrepdesign(stratified(paired), type = type, mse = TRUE)
  show(type, svymean(~excess, tail_of(design)))
  cat(type, "degf", degf(tail_of(design)), degf(subset(design, y > 2 & stratum < 5)), "\n")
}
doubled <- sapply(0:7, function(h) with(paired, w * ifelse(stratum == h, 2 * psu, 1)))
show("JK2", svymean(~excess, tail_of(suppressWarnings(
  svrepdesign(data = paired, weights = ~w, repweights = doubled, type = "JK2", mse = TRUE)
))))
