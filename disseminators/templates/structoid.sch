{% macro rules(roles, context, above) %}
{% for role in roles %}
{% set here = context ~ "/s:" ~ role.name %}
{% set path = above ~ role.name %}
    <rule context="{{ here }}">
      <let name="url" value="@xlink:href | @oldlink:href"/>
      <let name="qualifier" value="normalize-space(@qualifier)"/>
      {% if not role.roles %}
      <let name="id" value="normalize-space(@DSID)"/>
      <let name="datastream" value="ancestor::do:DigitalObject/do:DataStream[normalize-space(@DSID) = $id]"/>
      <let name="stated" value="concat($datastream/do:MIME, @MIME[not(../@DSID)], ';')"/>
      <let name="type" value="translate(normalize-space(substring-before($stated, ';')), 'ABCDEFGHIJKLMNOPQRSTUVWXYZ', 'abcdefghijklmnopqrstuvwxyz')"/>
      <let name="scheme" value="translate(substring-before(normalize-space($url), '://'), 'HTPS', 'htps')"/>
      {% endif %}
      <assert test="not(@qualifier){% for qualifier in role.qualifiers %} or $qualifier = '{{ qualifier }}'{% endfor %}">The qualifiers of role {{ path }} are: {{ role.qualifiers|join(", ") or "none" }}.</assert>
      {% if not role.repeated %}
      <assert test="not(preceding-sibling::s:{{ role.name }}[normalize-space(@qualifier) = $qualifier])">Role {{ path }} is not a repeated role.</assert>
      {% endif %}
      {% if role.roles %}
      <assert test="not(@DSID or @method or $url)">Role {{ path }} groups other roles, and points at nothing.</assert>
      {% else %}
      <assert test="not(@DSID and @method)">Role {{ path }} has a datastream or a method, and not both.</assert>
      <assert test="not(@DSID) or $datastream">Role {{ path }} points at a datastream that the object has.</assert>
      <assert test="@DSID or @method or (@MIME and ($scheme = 'http' or $scheme = 'https'))">Role {{ path }} has a datastream, a method, or a web address with its media type.</assert>
      {% if role.media_types and "*/*" not in role.media_types %}
      <assert test="(@method and not(@MIME)){% for pattern in role.media_types %} or {% if pattern[-1] == "*" %}starts-with($type, '{{ pattern[:-1] }}'){% else %}$type = '{{ pattern }}'{% endif %}{% endfor %}">Role {{ path }} is {{ role.media_types|join(" or ") }}.</assert>
      {% endif %}
      {% endif %}
    </rule>
{{ rules(role.roles, here, path ~ "/") -}}
{% endfor %}
{% endmacro %}
<?xml version="1.0" encoding="UTF-8"?>
<schema xmlns="http://purl.oclc.org/dsdl/schematron">
  <title>{{ type.label }}</title>
  <ns prefix="do" uri="http://www.cornell.edu/DO"/>
  <ns prefix="s" uri="{{ type.namespace }}"/>
  <ns prefix="xlink" uri="http://www.w3.org/1999/xlink"/>
  <ns prefix="oldlink" uri="http://www.w3.org/TR/xlink"/>
  <pattern>
{{ rules(type.roles, "do:Structoid", "") }}  </pattern>
</schema>
