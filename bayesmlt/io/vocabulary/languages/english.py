"""English, and the meanings that every language may give words for.

Phrases are in lower case, without accents or punctuation. Spaces within them are optional.
"""

WORDS = {
    # Sexes. The weak forms also have other meanings, so they count only in cells and headers.
    "female": "female, females, women, girls",
    "male": "male, males, men, boys",
    "both": "both sexes, both sexes combined, all sexes, persons, unisex",
    "both, in a title": "total population",
    "weak female": "woman, girl, fmle",
    "weak male": "man, boy, mle",
    "weak both": "both, total, all, combined, btsx",
    # Columns that say what a row is about.
    "population": "population, pop, resident population, mid year population",
    "sex": "sex, gender",
    "indicator": "indicator, indicator name, quantity",
    "source": "source",
    "use": "use",
    "age": "age, ages, x, age group, age groups, age grp, age interval, age range, age band, "
    "age class, age start, start age, age from, five year age groups, ten year age groups",
    "age_end": "age end, end age, age to",
    "width": "width, age width, age span, age interval n",
    # Columns of numbers.
    "value": "value, values, val, estimate, estimates, est, obs value, observation value, "
    "point estimate, median",
    "se": "se, sd, std err, std error, standard error",
    "lower": "lower, low, lo, lci, lcl, lb, lwr, ci l",
    "upper": "upper, high, hi, uci, ucl, ub, upr, ci u",
    "level": "level, ci level, confidence level",
    "deaths": "deaths, death, death count, death counts",
    "exposure": "exposure, exposures, person years, pyears, exposure to risk, "
    "exposure years, years of exposure",
    "at_risk": "at risk",
    "design_effect": "design effect, deff",
    "per": "per",
    # Columns of a life table. `derived` are those that are never read.
    "mx": "asdr, death rate, death rates, mortality rate, mortality rates, rate of mortality",
    "qx": "probability of dying, probabilities of dying, probability of death, death prob, "
    "death probability, death probabilities, mortality probability",
    "lx": "survivors, number surviving, number alive, number of lives, n lives, left alive",
    "ex": "life expectancy, life expectancies, expectation of life",
    "derived": "person years lived, years lived, number dying, probability of surviving, "
    "probability of survival, stationary population",
    # "Child mortality" is absent on purpose: it means 4q1 to some publishers and 5q0 to others.
    "NMR": "neonatal mortality, mortality rate neonatal, nnmr, nn",
    "PNMR": "postneonatal mortality, pnnmr, pnn",
    "IMR": "infant mortality, mortality rate infant",
    "U5MR": "under five mortality, under 5 mortality, mortality rate under 5, "
    "mortality rate under five",
    # Other words of headers. A header is understood only if all of its words are.
    "birth": "birth, before",
    "explaining": "child mortality, mortality",
    "thousands": "thousands",
    "share": "prevalence, coverage, share, proportion, adult, adults, in",
    "per cent": "pct, percent, percentage",
    "filler": "of, the, at, in, by, for, and, to, between, n, number, rate, rates, exact, "
    "central, specific, period, adult, completed, remaining, ci, ui, confidence, uncertainty, "
    "interval, bound, limit, estimated, name, label",
    "unlike": "error, margin, log, logit, ratio, change, difference, variance, healthy",
    "unit": "unit, units, number, no, count, counts, text, probability, proportion, rate",
    # Scales: "per" a power of ten or a "thousand", and then what is counted.
    "out of": "per",
    "thousand": "thousand, mille",
    "hundred": "cent, hundred",
    "counted": "live, births, population, people, persons, adults, children, survivors, alive, "
    "person, years",
    # Ages.
    "days": "d, day, days",
    "weeks": "w, week, weeks, wk, wks",
    "months": "m, month, months, mo, mos, mths",
    "years": "y, year, years, yr, yrs",
    "one": "one",
    "from": "age, ages, aged, from",
    "to": "to",
    "under": "under, less than, below",
    "and over": "plus, and over, and older, and above, and more, and up, or over, or older, "
    "or above, or more",
    "infant": "infant, infants, in 1st year",
    "unknown": "unknown, unk, not stated, ns, unspecified, not reported, not known",
    "no answer": "missing, number missing, don t know, do not know, does not know, dk, "
    "inconsistent, no response, niu, niu not in universe, not in universe",
    "total": "total, totals, grand total, tot, all, all ages, sum",
    # Labels. The first places name a population best.
    "place": "country, country name, country or area, geographic area, location, location name, "
    "entity, area, area name, place, name, geo, geography",
    "place code": "iso3, iso, iso code, country code, country iso",
    "part of a place": "region, region name, state, province, district, county, city, site",
    "time": "year, years, yr, period, date, time, window, tips, round, wave, cohort",
    "code": "code, id, fips, iso, index",
    "note": "note, notes, comment, comments, remark, remarks, footnote, footnotes, description, "
    "citation, url, status, flag, unnamed, update, updated, modified, accessed, downloaded, "
    "entered, published, record type, reliability, source year",
    # Labels that show rows not to be all the deaths of a whole period.
    "cause": "cause, causes, icd, diagnosis, risk factor, rei, injury, drug alcohol, cancer site, "
    "place of death, place of occurrence, manner of death, autopsy, weekday",
    "all causes": "all cause, a r v y, a00 y89, a00 y98, a00 y99, aaa, all diseases and injuries",
    "a cause": "cancer, cancers, neoplasm, neoplasms, cardiovascular, circulatory, respiratory, "
    "disease, diseases, stroke, diabetes, dementia, pneumonia, influenza, diarrhoea, diarrhea, "
    "malaria, tuberculosis, aids, covid, suicide, suicides, self harm, homicide, homicides, "
    "injury, injuries, accident, accidents, traffic, overdose, poisoning, external causes, "
    "alcohol specific, alcohol related, drug related, maternal deaths, maternal mortality, "
    "excess deaths, excess mortality, hospital deaths",
    "a setting": "survey, study, census, institute, center, centers, centre, burden, adult and, "
    "all cause, all causes, all diseases, including, includes, during, pandemic, pre covid, "
    "post covid, before covid, patients, people with, living with",
    "a group": "with, without, no, free, before, after, era, period, endemic, high, low, area",
    "measure": "measure, metric, variable, statistic, outcome, title",
    "not deaths": "prevalence, incidence, new cases, dalys, ylds, ylls, hospitalisations, "
    "hospitalizations, admissions, hospital admissions, fertility rate, fertility rates",
    "mortality": "mortality, death, deaths, dying, suicides, homicides, life table, life tables, "
    "life expectancy",
    "part of a year": "week, iso week, mmwr week, epiweek, week number, week ending, month, "
    "month of death, quarter, semester, half year",
    "a season or day": "winter, spring, summer, autumn, dry season, wet season, rainy season, "
    "monday, tuesday, wednesday, thursday, friday, saturday, sunday, weekend",
    "start": "start, begin, from",
    "end": "end, to, until",
    "a day": "date",
    "partial": "partial, to date, ytd, so far, first half, second half, quarter, "
    "weekly deaths, monthly deaths, quarterly deaths",
    "age reached": "age reached",
    # Columns of a census table, by their names in the manual. A header may add a `census filler`.
    "census filler": "child, children, total, number, no, of",
    "census age": "mother age, mother s age, age of mother, age of women, respondent age, "
    "age of respondent",
    "census women": "women, all women",
    "census born": "born, ever born, born alive, ceb",
    "census dead": "dead, died, deceased, cd",
    "census surviving": "surviving, children alive, child alive, still alive, living, cs",
    "census respondents": "respondents",
    "census mother_alive": "mother alive, mothers alive, mother living",
    "census father_alive": "father alive, fathers alive, father living",
    "census mean_age": "mean age childbearing",
    "census hiv_antenatal": "antenatal hiv",
    "census sex": "respondent sex, child sex, sex of child",
    "census date": "census date",
    "census year": "census year",
    "census source": "inquiry, census, survey",
    "census series": "tabulation",
}
