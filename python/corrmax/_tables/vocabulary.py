"""Words that hint at a role. Each is matched against a whole cell, in small letters."""

import re

# Names of columns.
ID = re.compile(
    r"(.*[ _.-])?id|id[ _.-].*|identifier|mrn"
    r"|(p|patient|subject|case|sample|record|response|participant|animal|usubj|subj)id"
)
INDIVIDUAL = (
    "case|subject|patient|participant|respondent|sample|specimen|study|name|label|row|index"
    "|obs(ervation)?|animal|mouse|rat"
)
MAYBE_ID = re.compile(r"\w{3,}id")
COUNTER = re.compile(rf"({INDIVIDUAL})([ _.]?(no|nr|number|name|code)s?\.?)?|no\.?|nr\.?|#")
SURE_ID = re.compile(
    rf"pid|mrn|identifier|subject|patient|participant|respondent|animal|#"
    rf"|({INDIVIDUAL}|u?subj|record|response)[ _.-]?(id|no|nr|number|name|code)s?\.?"
)
SUBJECT = re.compile(
    r"p?id|mrn|(subject|u?subj|patient|participant|respondent|person|individual|child|animal|mouse"
    r"|rat)"
    r"([ _.-]?(id|no|nr|number|name|code)\.?)?"
)
FIXED = re.compile(r"sex|gender|(fe)?male|race|ethnic(ity)?|species|dob|.*birth.*")  # in a subject
OCCASION = re.compile(
    r"(.*[\W_])?(visit|wave|session|occasion|period|date|time|day|week|month|year|age)s?([\W_].*)?"
)
NUMBER = re.compile(r"(.*[ _.-])?(pid|mrn|code|no|nr|number|subject|patient|case)\.?|index")
# These also stand for an inner diameter, nitric oxide, a measured index, hours and observed values.
OFTEN_MEASURED = re.compile(r"id|no|index|study|obs(ervation)?")
ROW_NAMES = re.compile(r"|unnamed: 0|\.\.\.1|row\.?names")
CODE = re.compile(r"(.*[\W_])?(zip|zipcode|postcode|fips|code|rownames)")
PHONE = re.compile(r"(.*[\W_])?((tele)?phone|tel|mobile|fax)([\W_]?(no|nr|number))?\.?")
CATEGORY = re.compile(r"race|ethnic(ity)?|religion|marital([ _.]?status)?")
VERDICT = re.compile(r"corrmax (p|finding)")  # the columns that a marked workbook gains
YEAR = re.compile(r"(.*[\W_])?(year|yr)([\W_].*)?|.*(year|yr)|yr.*|yob|time")
DATE_NAME = re.compile(r"(.*[\W_])?(date|datum|fecha|dob|timestamp)([\W_].*)?|.*date")
MAYBE_DATE_NAME = re.compile(
    r"(.*[\W_])?(day|(date|unix)?time|visit|epoch|utc)([\W_].*)?|ts?|when"
    r"|(collected|sampled|received|recorded|created|updated|admitted|discharged)([ _](on|at))?"
)
ELAPSED = re.compile(
    r"(elapsed([ _.]?time)?|(run[ _.]?)?time|t|sec(ond)?s)"
    r"(\W*_?(m?s|sec(ond)?s?|min(ute)?s?|h|hrs?|hours?)\W*)?"
)
# Of the two columns that make a long table.
NAME_OF_NAMES = re.compile(
    r"(variable|analyte|parameter|test|measure|metric|indicator)([ _]?name)?"
)
NAME_OF_VALUES = re.compile(r"value|result|score|measurement|reading|concentration")

# Cells under the header.
UNIT = re.compile(
    r"[(\[{].*[)\]}]|(?![^/]*\w{3} ?[(\[].*[)\]]$).*[/%°‰].*"  # oxygen (mg/l) is a name
    r"|units?|deg\.? ?[cfk]?|[kcdmµμun]?(m[23]?|g|l|s|mol|pa|v|w|j|hz)"
    r"|m?bar[ag]?|psi[ag]?|mmhg|pp[mbt]|rpm|bpm|k?cal|kwh?|kn|m[am]|i?u|k|h|hrs?|hours?"
    r"|secs?|seconds|mins?|minutes|days?|weeks?|months?|y|yrs?|years?|in|ft|lbs?|oz|points|counts?"
)
NON_DETECT = re.compile(
    r"[<>].*|b\.?d\.?l\.?|b?l?l?o[dq]|blq|n\.?[dtmr]\.?|not .*|below .*|no data|trace|bad.*"
    r"|error|err|fail(ed)?|i/o timeout|timeout|refused|absent|unknown|pending|tbd"
)

# Labels of rows.
SUMMARY = re.compile(
    r"((grand |sub-?)?totals?|sum|means?|average|avg|median|std?\.? ?dev\.?|std\.?|s\.d\.?"
    r"|standard (deviation|error)):?"
)
LIMIT = re.compile(
    r"([lu][sc]l|(lower|upper|low|high|lo|hi|min|max)\.?[ _]((spec\w*|control|alarm)\.?[ _])?"
    r"(limit|spec|tol(erance)?)\.?|(detection|reporting) limit):?"
)
MAYBE_LIMIT = re.compile(r"(target|nominal|spec(ification)?|limits?|tolerance|set ?point|lo[dq]):?")

YEARS = range(1800, 2101)


def hints_at_labels(name: str) -> bool:
    return bool(ID.fullmatch(name) or COUNTER.fullmatch(name))
