<?xml version="1.0" encoding="UTF-8"?>
{% macro name(text) %}<com:Name xml:lang="{{ language }}">{{ text }}</com:Name>{% endmacro %}
{% macro own(id) %}id="{{ id }}" agencyID="{{ agency }}" version="{{ version }}"{% endmacro %}
{% macro concept(id) %}<str:ConceptIdentity><Ref id="{{ id }}" maintainableParentID="CS_{{ flow }}" maintainableParentVersion="{{ version }}" agencyID="{{ agency }}" package="conceptscheme" class="Concept"/></str:ConceptIdentity>{% endmacro %}
{% macro coded(id) %}<str:LocalRepresentation><str:Enumeration><Ref {{ own("CL_" ~ flow ~ "_" ~ id) }} package="codelist" class="Codelist"/></str:Enumeration></str:LocalRepresentation>{% endmacro %}
{% macro typed(kind) %}<str:LocalRepresentation><str:TextFormat textType="{{ kind }}"/></str:LocalRepresentation>{% endmacro %}
<mes:Structure xmlns:mes="http://www.sdmx.org/resources/sdmxml/schemas/v2_1/message" xmlns:str="http://www.sdmx.org/resources/sdmxml/schemas/v2_1/structure" xmlns:com="http://www.sdmx.org/resources/sdmxml/schemas/v2_1/common">
<mes:Header>
 <mes:ID>{{ flow }}</mes:ID>
 <mes:Test>false</mes:Test>
 <mes:Prepared>{{ prepared }}</mes:Prepared>
 <mes:Sender id="{{ agency | replace('.', '_') }}"/>
</mes:Header>
<mes:Structures>
<str:Dataflows>
 <str:Dataflow {{ own(flow) }}>
  {{ name(title) }}
  <str:Structure><Ref {{ own("DSD_" ~ flow) }} package="datastructure" class="DataStructure"/></str:Structure>
 </str:Dataflow>
</str:Dataflows>
<str:Codelists>
{% for id, (label, codes) in concepts.items() if codes %}
 <str:Codelist {{ own("CL_" ~ flow ~ "_" ~ id) }}>
  {{ name(label) }}
{% for code, text in codes.items() %}
  <str:Code id="{{ code }}">{{ name(text) }}</str:Code>
{% endfor %}
 </str:Codelist>
{% endfor %}
</str:Codelists>
<str:Concepts>
 <str:ConceptScheme {{ own("CS_" ~ flow) }}>
  {{ name(title) }}
{% for id, (label, codes) in concepts.items() %}
  <str:Concept id="{{ id }}">{{ name(label) }}</str:Concept>
{% endfor %}
 </str:ConceptScheme>
</str:Concepts>
<str:DataStructures>
 <str:DataStructure {{ own("DSD_" ~ flow) }}>
  {{ name(title) }}
  <str:DataStructureComponents>
   <str:DimensionList id="DimensionDescriptor">
{% for id in dimensions %}
    <str:Dimension id="{{ id }}" position="{{ loop.index }}">{{ concept(id) }}{{ coded(id) }}</str:Dimension>
{% endfor %}
    <str:TimeDimension id="TIME_PERIOD" position="{{ dimensions | length + 1 }}">{{ concept("TIME_PERIOD") }}{{ typed("ObservationalTimePeriod") }}</str:TimeDimension>
   </str:DimensionList>
   <str:AttributeList id="AttributeDescriptor">
{% for id, (label, codes) in attributes.items() %}
    <str:Attribute id="{{ id }}" assignmentStatus="Conditional">{{ concept(id) }}{{ coded(id) if codes else typed("Double") }}<str:AttributeRelationship><str:PrimaryMeasure><Ref id="OBS_VALUE"/></str:PrimaryMeasure></str:AttributeRelationship></str:Attribute>
{% endfor %}
   </str:AttributeList>
   <str:MeasureList id="MeasureDescriptor">
    <str:PrimaryMeasure id="OBS_VALUE">{{ concept("OBS_VALUE") }}{{ typed("Double") }}</str:PrimaryMeasure>
   </str:MeasureList>
  </str:DataStructureComponents>
 </str:DataStructure>
</str:DataStructures>
</mes:Structures>
</mes:Structure>
