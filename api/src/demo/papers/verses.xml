<?xml version="1.0" encoding="UTF-8"?>
<TEI xmlns="http://www.tei-c.org/ns/1.0">
  <teiHeader>
    <fileDesc>
      <titleStmt><title>Verses from the Lamp Room</title><author>The Trilby project</author></titleStmt>
      <publicationStmt><publisher>The Trilby project</publisher><availability><p>Apache License 2.0</p></availability></publicationStmt>
      <sourceDesc><p>Written for the sample collection.</p></sourceDesc>
    </fileDesc>
    <profileDesc><langUsage><language ident="en">English</language></langUsage></profileDesc>
  </teiHeader>
  <text>
    <front>
      <div type="preface" xml:id="preface">
        <head>To the Reader</head>
        <p>A lamp needs trimming once in four hours, which leaves a keeper time on his hands. These lines were made
          between trimmings, on the backs of the oil returns.</p>
      </div>
    </front>
    <body>
      <div type="part" xml:id="night">
        <head>Night</head>
        <div type="poem" xml:id="stairs">
          <head>The Stairs</head>
          <lg>
            <l>A hundred steps and seven more,</l>
            <l>With oil can, wick and cloth;</l>
            <l>And waiting at the lantern door,</l>
            <l>As every night, one moth.</l>
          </lg>
        </div>
        <div type="poem" xml:id="fog">
          <head>Fog</head>
          <lg>
            <l>No star, no shore, no sail, no swell,</l>
            <l>No edge to sea or sky;</l>
            <l>The world has dwindled to a bell,<note>The buoy on the outer bar.</note></l>
            <l>The bell, the lamp and I.</l>
          </lg>
        </div>
      </div>
      <div type="part" xml:id="morning">
        <head>Morning</head>
        <lg>
          <l>I count them in by twos and threes,</l>
          <l>Low-laden, brown of wing,</l>
          <l>And write <hi rend="italic">All home. A moderate breeze</hi>,</l>
          <l>Which tells you everything.</l>
        </lg>
      </div>
    </body>
  </text>
</TEI>
