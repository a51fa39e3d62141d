"""Sentences as heard in project meetings, from a small grammar. Every word is in CMUdict."""

import random
from collections.abc import Iterator

# A word in capitals is a rule; alternatives are split by bars, and one given twice is likelier.
_RULES = {
    "SENTENCE": """STATEMENT | STATEMENT | QUESTION | OPENER STATEMENT | OPENER QUESTION
        | OPENER STATEMENT | REPLY , STATEMENT | CLAUSE , LINK CLAUSE | if CLAUSE , PLAN""",
    "STATEMENT": """PLAN | PLAN | CLAUSE | BELIEF CLAUSE | BELIEF PLAN | PERSON DID OBJECT PAST
        | PERSON DID OBJECT PLACE | PERSON told me that CLAUSE | the next item is OBJECT
        | let's talk about OBJECT WHEN | the EVENT starts at NUMBER o'clock on DAY
        | we have AMOUNT UNITS left for OBJECT | please send OBJECT to PERSON WHEN
        | the main problem with the THING is the QUALITY | we moved the EVENT from DAY to MONTH
        | thanks to PERSON for OBJECT | about AMOUNT percent of the GROUP LIKE OBJECT""",
    "PLAN": """WHO MODAL DO OBJECT WHEN | WHO MODAL DO OBJECT | PERSON will DO OBJECT WHEN
        | let's DO OBJECT PLACE | it would help to DO OBJECT | WHO MODAL ask PERSON to DO OBJECT""",
    "CLAUSE": """the THING is DEGREE JUDGEMENT | the THINGS are DEGREE JUDGEMENT
        | the GROUP LIKE OBJECT | the KIND THING costs AMOUNT dollars | PERSON DID OBJECT
        | the QUALITY of the THING SEEMS JUDGEMENT | the EVENT took AMOUNT minutes
        | nobody DID OBJECT | there are NUMBER THINGS PLACE""",
    "QUESTION": """can you DO OBJECT WHEN ? | who is going to DO OBJECT ? | why is the THING so
        JUDGEMENT ? | what do the GROUP think about OBJECT ? | how many THINGS do we need ?
        | does anyone know who DID OBJECT ? | when is the EVENT with PERSON ?
        | where did PERSON put OBJECT ? | shall we DO OBJECT or wait until MONTH ?
        | how much does the KIND THING cost ? | which THING did the GROUP choose ?""",
    "OBJECT": """the THING | the THINGS | the KIND THING | the KIND THINGS | OWNER THING
        | OWNER KIND THINGS | the QUALITY of the THING | NUMBER more THINGS""",
    "OPENER": """okay , | so | well , | right , | actually , | anyway , | now | and then | uh ,
        | um , | by the way , | in that case | to be honest , | first of all , | sorry , but""",
    "REPLY": """yes | yeah | no | i agree | good point | that makes sense | not really | exactly
        | of course | thank you | fair enough | just a moment""",
    "BELIEF": """i think | i guess | i believe | i hope | i am sure | it seems that | maybe
        | perhaps | i don't think | remember that | we all know that | i heard that""",
    "LINK": "and | but | because | although | so | while",
    "WHO": "we | we | i | you | they | somebody | everyone",
    "MODAL": "should | could | must | might | will | can | should not | can't | will have to",
    "DO": """check | change | review | finish | test | order | discuss | improve | measure | update
        | compare | replace | present | explain | build | keep | remove | print | fix | share
        | look at | work on | think about | decide on | simplify | approve | describe | collect""",
    "DID": """checked | changed | reviewed | finished | tested | ordered | mentioned | found
        | showed us | asked about | brought | rejected | suggested | forgot | designed | lost""",
    "LIKE": "like | want | prefer | need | expect | dislike | understand | never use | enjoy",
    "SEEMS": "seems | looks | was | is still | is not | became",
    "THING": """budget | design | report | schedule | prototype | screen | battery | remote control
        | microphone | camera | software | agenda | contract | website | logo | menu | keyboard
        | proposal | survey | database | manual | package | network | engine | cover | summary""",
    "THINGS": """buttons | slides | results | numbers | drawings | notes | cables | features
        | speakers | pictures | figures | labels | samples | questions | charts | tools | boxes""",
    "KIND": """new | old | first | second | final | latest | small | large | yellow | blue | green
        | black | plastic | wooden | digital | wireless | original | other | whole | usual""",
    "QUALITY": "price | size | shape | color | weight | quality | speed | style | cost | layout",
    "JUDGEMENT": """expensive | cheap | simple | useful | important | difficult | slow | heavy
        | clear | confusing | good | boring | popular | noisy | strange | reliable | nice""",
    "DEGREE": "very | too | quite | really | rather | a bit | not very | probably too | fairly",
    "OWNER": "our | your | their | my | his | her",
    "PERSON": """anna | david | maria | peter | susan | george | laura | michael | helen | james
        | the manager | the designer | our engineer | the director | the supplier""",
    "GROUP": "users | customers | students | managers | young people | experts | partners",
    "EVENT": "meeting | workshop | presentation | interview | conference | training | phone call",
    "PLACE": """in the office | on the table | in the shared folder | at home | in the lab
        | on the board | at the factory | in this room | near the window | during the EVENT""",
    "WHEN": """today | tomorrow | next week | this afternoon | after lunch | on DAY | by DAY
        | in MONTH | before the EVENT | as soon as possible | right now | in NUMBER days""",
    "PAST": "yesterday | last week | this morning | last DAY | NUMBER weeks ago | already",
    "DAY": "monday | tuesday | wednesday | thursday | friday",
    "MONTH": "january | february | march | april | june | july | september | october | november",
    "NUMBER": "two | three | four | five | six | seven | eight | nine | ten | eleven | twelve",
    "AMOUNT": "NUMBER | fifteen | twenty | twenty five | thirty | forty | fifty | sixty | ninety",
    "UNITS": "minutes | hours | days | dollars | pages",
}
_ALTERNATIVES = {name: [each.split() for each in rule.split("|")] for name, rule in _RULES.items()}


def vocabulary() -> set[str]:
    """Every word that the grammar can say, in lower case."""
    words = {word for rule in _RULES.values() for word in rule.split()}
    return {word for word in words if word.islower()}


def sentences(seed: str) -> Iterator[str]:
    """Endless sentences, with the commas and question marks that shape a synthesiser's prosody.

    Alternatives are drawn without replacement, so a few hundred sentences cover the vocabulary.
    """
    rng = random.Random(seed)
    remaining: dict[str, list[list[str]]] = {name: [] for name in _RULES}

    def expand(symbol: str) -> str:
        if symbol not in remaining:
            return symbol
        if not remaining[symbol]:
            remaining[symbol] = rng.sample(_ALTERNATIVES[symbol], len(_ALTERNATIVES[symbol]))
        return " ".join(map(expand, remaining[symbol].pop()))

    while True:
        yield expand("SENTENCE").replace(" ,", ",").replace(" ?", "?")
